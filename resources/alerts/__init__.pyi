from ._webhook import DeliveryError as DeliveryError
from ._webhook import has_webhook as has_webhook
from ._webhook import queue_failure as queue_failure
from ._webhook import report_failure as report_failure
from ._webhook import send_digest as send_digest
