"""What a scenario reads from each of its files, and what it leaves unused."""

from starnet.base.warnings import ModelWarning
from starnet.channel import Replay
from starnet.formats.account import Account
from starnet.mobility import Trace
from starnet.optimizers import FixedOptimizer
from starnet.receivers import BlerTable
from starnet.scenario import Scenario


def files_read(scenario: Scenario) -> dict[str, str]:
    """For each built-in part that has a file: a title, and how the file's rows, columns or axes were understood."""
    return {title: str(account) for title, account in _accounts(scenario).items()}


def file_warnings(scenario: Scenario) -> list[ModelWarning]:
    """Each message once, also where several users share a file."""
    found = [warning for account in _accounts(scenario).values() for warning in account.model_warnings()]
    return list({warning.message: warning for warning in found}.values())


def _accounts(scenario: Scenario) -> dict[str, Account]:
    accounts: dict[str, Account | None] = {}
    if isinstance(scenario.channel, Replay):
        accounts["Channels read"] = scenario.channel.account(scenario.site())
    if measured := scenario.surface.measured:
        accounts["States read"] = measured.account
    if isinstance(scenario.optimizer, FixedOptimizer):
        accounts["Coefficients read"] = scenario.optimizer.account()
    if isinstance(scenario.receiver, BlerTable):
        accounts["BLER read"] = scenario.receiver.account()
        accounts |= {f"BLER read for {name}": curve.account() for name, curve in scenario.receiver.per_user.items()}
    movers = {f"user {name}": trace for name, trace in scenario.traces().items()}
    for name, mobility in {"the AP": scenario.ap.mobility, "the surface": scenario.surface.mobility, **movers}.items():
        if isinstance(mobility, Trace):
            accounts[f"Trace read for {name}"] = mobility.account()
    return {title: account for title, account in accounts.items() if account}
