"""Reads the correlations of a set of risks."""

from dataclasses import replace

import numpy as np

from pipeline.files.values.vocabulary import plain
from pipeline.side_files.assumption_file import SideFile
from pipeline.side_files.long_files import read_long_file
from pipeline.side_files.named_tables import Tables
from schemas.configuration.risks import Risks
from schemas.errors import InputError, did_you_mean


def read_correlations(risks: Risks, tables: Tables) -> SideFile:
    """Its frame has a row and a column for each risk, in the order of the stresses."""
    assert risks.correlations
    source, names = tables.resolved(risks.correlations, "correlations"), list(risks.stresses)
    remedy = f"The file needs one row and one column for each risk of the set, and no others: {', '.join(names)}"
    try:
        side_file = read_long_file(source, tables.folder, tables.fallback, risks.layout)
    except InputError as error:
        reasons = {"unknown_column": f"is no risk of the set. {remedy}", "missing_column": f"has no column. {remedy}"}
        findings = [
            replace(x, reason=reasons.get(x.rule, x.reason)) if x.field != "risk" else x for x in error.findings
        ]
        if findings == list(error.findings):
            raise
        raise InputError("The correlations do not match the risks.", findings) from None
    file, unplaced, places = side_file.file, {plain(name): name for name in names}, {}
    for place, (row, risk) in enumerate(side_file.frame.select("row", "risk").rows()):
        if plain(risk) not in unplaced:
            reason = f'"{risk}" is no risk of the set, or stands twice. {did_you_mean(risk, names)}'
            raise file.fault("unknown_risk", reason, row=row, field="risk")
        places[unplaced.pop(plain(risk))] = place
    for name in unplaced.values():
        raise file.fault("missing_risk", f'has no row for "{name}". Add one', field="risk")
    ordered = side_file.frame[[places[name] for name in names]]
    matrix = ordered.select(names).to_numpy()
    for one, other in np.argwhere((matrix != matrix.T) | (np.eye(len(names), dtype=bool) & (matrix != 1))).tolist():
        differs = f"differs from {names[one]} in the row {names[other]}"
        reason = "must be 1, as it is on the diagonal" if one == other else differs
        raise file.fault("not_symmetric", f"{reason}. Correct it", row=ordered["row"][one], field=names[other])
    if np.linalg.eigvalsh(matrix).min() < -1e-9:
        reason = "is not positive semi-definite, so no risks can have all these correlations together. Check them"
        side_file.warn("not_positive_semi_definite", reason)
    side_file.frame = ordered.select(names)
    return side_file
