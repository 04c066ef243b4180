from ._registry import DEMO_FOLDER as DEMO_FOLDER
from ._registry import EXAMPLES as EXAMPLES
from ._registry import write_example as write_example
