from argparse import Namespace
from contextlib import suppress

from pipeline.analysis.calculation import NotValued, calculate, has_policy
from pipeline.profit.one_policy import tests_of
from pipeline.reports.adjustment_lines import adjustment_lines
from pipeline.reports.explanation import explanation
from pipeline.reports.ifrs17.explanation import group_explanation, has_group
from pipeline.reports.profit.explanation import profit_explanation
from pipeline.runtime.progress import progress
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import find_run, id_of
from pipeline.warehouse.store import FolderStore
from schemas.errors import CadanganError, UsageError
from schemas.kinds import IFRS17, KINDS, PROFIT, STUDY


def _run_to_explain(warehouse: Warehouse, arguments: Namespace) -> Run:
    """An id that is no policy of the valuation may be a group of the IFRS 17 run of the same name."""
    run = find_run(warehouse, arguments.run, arguments.kind)
    if KINDS[run.kind].has_valuation and arguments.kind is None:
        with suppress(CadanganError):
            other = warehouse.open_run(id_of(warehouse, arguments.run, IFRS17))
            is_group = has_group(FolderStore.of(other, "ifrs17_groups"), arguments.policy_id)
            if is_group and not has_policy(FolderStore.of(run), arguments.policy_id):
                return find_run(warehouse, other.id, IFRS17)
    return run


def main(arguments: Namespace) -> None:
    run = _run_to_explain(Warehouse(arguments.warehouse), arguments)
    if run.kind == STUDY:
        raise UsageError('A study explains no policy. To see each one\'s exposure, study with by = ["policy_id"].')
    store = FolderStore.of(run)
    if run.kind == IFRS17:
        if arguments.xlsx:
            raise UsageError("--xlsx is for a policy. For a workbook of the groups: cadangan report --kind ifrs17")
        print(group_explanation(store, arguments.policy_id))
        return
    calculation = calculate(store, arguments.policy_id)
    print(explanation(arguments.policy_id, calculation, adjustment_lines(store, arguments.policy_id)))
    if run.kind == PROFIT and not isinstance(calculation, NotValued):
        print("\n" + profit_explanation(tests_of(store, arguments.policy_id)))
    if arguments.xlsx:
        from pipeline.reports.policy_workbook import write_policy_workbook

        if isinstance(calculation, NotValued):
            raise CadanganError("The policy was not valued, so there is no workbook to write.")
        write_policy_workbook(calculation, arguments.xlsx)
        progress(f"Wrote {arguments.xlsx}")
