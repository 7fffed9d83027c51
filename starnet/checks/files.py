"""What a scenario reads from each of its files, and what it leaves unused."""

from starnet.base.warnings import ModelWarning
from starnet.channel import Site
from starnet.formats.account import Account
from starnet.mobility import traces
from starnet.scenario import Scenario


def files_read(scenario: Scenario, site: Site) -> dict[str, str]:
    """For each built-in part that has a file: a title, and how the file's rows, columns or axes were understood."""
    return {title: str(account) for title, account in _accounts(scenario, site).items()}


def file_warnings(scenario: Scenario, site: Site) -> list[ModelWarning]:
    """Each message once, also where several users share a file."""
    found = [warning for account in _accounts(scenario, site).values() for warning in account.model_warnings()]
    return list({warning.message: warning for warning in found}.values())


def _accounts(scenario: Scenario, site: Site) -> dict[str, Account]:
    file, measured = scenario.channel._file(site), scenario.surface.measured
    accounts = {"Channels read": file and file.account, "States read": measured and measured.account}
    accounts |= {"Coefficients read": scenario.optimizer._account(), **scenario.receiver._accounts()}
    movers = {"the AP": scenario.ap.mobility, "the surface": scenario.surface.mobility}
    movers |= {f"user {user.name}": user.mobility for user in scenario.users}
    accounts |= {f"Trace read for {name}": trace.account() for name, trace in traces.among(movers).items()}
    return {title: account for title, account in accounts.items() if account}
