"""From stored runs to their metrics, and from a batch to means with intervals."""

from starnet.base.lazy import lazy_names
from starnet.released import MOVED

__getattr__ = lazy_names(__name__, MOVED[__name__])
