from ._registry import TransientSourceError as TransientSourceError
from ._registry import guess_source as guess_source
from ._registry import is_remote as is_remote
from ._registry import read_source as read_source
from ._registry import read_with_signature as read_with_signature
from ._registry import source_signature as source_signature
