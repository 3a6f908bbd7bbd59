"""The files of statistical packages, known by how they begin. pandas reads them."""

import dataclasses
import io
import re
import tempfile
from pathlib import Path
from typing import Any

from jaxhl.errors import DataError, silenced
from jaxhl.reading.layout.grid import from_rows
from jaxhl.reading.layout.workbook import cell_text
from jaxhl.reading.options import Options, quoted
from jaxhl.reading.table import MAX_LOOSE_CELLS, Table, check_count

# The beginning of each kind, and the package that pandas needs for it.
_KINDS = {
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00-\x01]", "pandas"),
    "SAS": (rb"\x00{12}\xc2\xea\x81\x60", "pandas"),
    "SAS transport": (rb"HEADER RECORD\*{7}LIB", "pandas"),
    "SPSS": (rb"\$FL[23]@\(#\)", "pyreadstat"),
    "Parquet": (rb"PAR1[\x00-\x1f]", "pyarrow"),
    "Feather": (rb"ARROW1\x00", "pyarrow"),
}


def kind_of(content: bytes) -> str | None:
    return next((kind for kind, (start, _) in _KINDS.items() if re.match(start, content)), None)


def from_bytes(content: bytes, kind: str, options: Options) -> Table:
    try:
        with silenced(module="pandas"):
            frame = _frame(content, kind, options.encoding)
    except ImportError:
        raise DataError(
            f"This is a {kind} file. To read it, install {_KINDS[kind][1]}; or save it as CSV."
        ) from None
    except MemoryError:
        raise
    except Exception as error:  # each parser fails in ways of its own
        raise DataError(
            f"This {kind} file is damaged, or of a version that pandas does not read "
            f"({quoted(str(error))}). Save it as CSV."
        ) from error
    check_count(frame.size, MAX_LOOSE_CELLS)
    if any(frame.index.names):  # pandas has stored a column as the index
        frame = frame.reset_index(allow_duplicates=True)
    columns = [[str(name), *_cells(column)] for name, column in frame.items()]
    rows = list(map(list, zip(*columns, strict=True)))
    return from_rows(rows, "", dataclasses.replace(options, header=1))


def _frame(content: bytes, kind: str, encoding: str | None) -> Any:
    import pandas as pd

    file = io.BytesIO(content)
    if kind.startswith("SAS"):
        layout = "sas7bdat" if kind == "SAS" else "xport"
        return pd.read_sas(file, format=layout, encoding=encoding or "latin-1")
    if kind == "SPSS":  # its reader takes only a path
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "data.sav").write_bytes(content)
            return pd.read_spss(Path(folder, "data.sav"))
    readers = {"Stata": pd.read_stata, "Parquet": pd.read_parquet, "Feather": pd.read_feather}
    return readers[kind](file)


def _cells(column: Any) -> list[str]:
    values = column.tolist()
    if column.dtype == "float32":  # 0.1, and not 0.10000000149
        values = [float(str(value)) for value in column.to_numpy()]
    if column.dtype == "float64":  # pandas reads the 0 of a SAS transport file as 2^-260
        values = [0.0 if value == 2.0**-260 else value for value in values]
    return ["" if gap else cell_text(x) for x, gap in zip(values, column.isna(), strict=True)]
