from ._delivery import queue_failure as queue_failure
from ._delivery import report_failure as report_failure
from ._delivery import send_digest as send_digest
from ._webhook import DeliveryError as DeliveryError
from ._webhook import has_webhook as has_webhook
