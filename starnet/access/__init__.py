"""Multiple access: which streams share the band, who decodes them in what order, and the SINRs that result."""

from starnet.access.interface import Access
from starnet.access.schemes import Multicast, Noma, Oma, Rsma, Sdma
from starnet.base.lazy import lazy_names
from starnet.released import MOVED

__all__ = ["Access", "Multicast", "Noma", "Oma", "Rsma", "Sdma"]
__getattr__ = lazy_names(__name__, MOVED[__name__])
