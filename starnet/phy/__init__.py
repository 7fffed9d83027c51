"""The physical layer, which knows nothing of events. It works on a `Block` of slots at a time.

1. `PhysicalLayer.transmit` goes from each slot's channels and `Configurations` to its SINRs.
2. A `Decoder` decides the outcomes. Where there are queues or feedback, a `MacDecoder` takes its place.
3. `datasets_of` gives the slots in the shapes of the result file.
"""
