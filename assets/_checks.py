"""The checks on the warehouse."""

from collections.abc import Iterator

from dagster import (
    AssetCheckResult,
    AssetChecksDefinition,
    AssetCheckSeverity,
    AssetCheckSpec,
    multi_asset_check,
)

from slackwater.assets._names import asset_key, prefix
from slackwater.resources import Pipeline
from slackwater.resources.store import read_warehouse
from slackwater.resources.warehouse import ERRORS, WARNINGS


def warehouse_checks(pipeline: Pipeline) -> AssetChecksDefinition:
    """One Dagster step that runs every check on the published warehouse."""
    settings, key = pipeline.settings, asset_key(pipeline.settings, "warehouse")
    checks = (*ERRORS, *WARNINGS)

    @multi_asset_check(
        name=f"{prefix(settings)}_checks",
        specs=[AssetCheckSpec(check.__name__, asset=key, description=check.__doc__) for check in checks],
    )
    def run_checks() -> Iterator[AssetCheckResult]:
        with read_warehouse(pipeline.folder) as warehouse:
            findings = {check: check(warehouse, settings) for check in checks}
        for check, finding in findings.items():
            yield AssetCheckResult(
                check_name=check.__name__,
                asset_key=key,
                passed=finding.passed,
                description=finding.description,
                severity=AssetCheckSeverity.ERROR if check in ERRORS else AssetCheckSeverity.WARN,
            )

    return run_checks
