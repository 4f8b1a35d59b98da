from mdfund.base.arguments import (
    read_positive as read_positive,
    read_quantities as read_quantities,
    require_whole_steps as require_whole_steps,
)
from mdfund.base.errors import format_error as format_error
from mdfund.base.lazy import lazy_exports as lazy_exports
from mdfund.base.plugin import joined as joined
from mdfund.base.progress import Progress as Progress
from mdfund.base.registry import build as build, canonical as canonical, installed as installed
from mdfund.base.settings import (
    FilePath as FilePath,
    OneOrMore as OneOrMore,
    absolute as absolute,
    reading_text as reading_text,
    respelt_keys as respelt_keys,
)
from mdfund.base.signals import stop_on_signal as stop_on_signal
from mdfund.base.text import (
    format_suffix as format_suffix,
    read_bytes as read_bytes,
    read_text as read_text,
    reading as reading,
)
