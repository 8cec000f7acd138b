"""Write trial.sas7bdat.gz, of simulated data, with the ReadStat library inside pyreadstat."""

import ctypes
import gzip
from ctypes import c_char_p, c_double, c_long, c_size_t, c_ssize_t, c_void_p
from pathlib import Path

COLUMNS = [(b"time", 5, b""), (b"entry", 5, b"MMDDYYS10."), (b"arm", 0, b"")]  # 5 = a double
ROWS = [(5.5, 0.0, b"drug"), (None, 21919.0, b""), (12.0, None, b"placebo")]


def main() -> None:
    from pyreadstat import _readstat_writer

    library, chunks = ctypes.CDLL(_readstat_writer.__file__), []
    library.readstat_writer_init.restype = library.readstat_add_variable.restype = c_void_p

    @ctypes.CFUNCTYPE(c_ssize_t, c_void_p, c_size_t, c_void_p)
    def collect(data, size, _):
        chunks.append(ctypes.string_at(data, size))
        return size

    writer = c_void_p(library.readstat_writer_init())
    library.readstat_set_data_writer(writer, collect)
    variables = []
    for name, kind, shown in COLUMNS:
        variables.append(c_void_p(library.readstat_add_variable(writer, name, kind, c_size_t(8))))
        library.readstat_variable_set_format(variables[-1], shown)
    library.readstat_begin_writing_sas7bdat(writer, None, c_long(len(ROWS)))
    for row in ROWS:
        library.readstat_begin_row(writer)
        for variable, value in zip(variables, row, strict=True):
            if value is None:
                library.readstat_insert_missing_value(writer, variable)
            elif isinstance(value, bytes):
                library.readstat_insert_string_value(writer, variable, c_char_p(value))
            else:
                library.readstat_insert_double_value(writer, variable, c_double(value))
        library.readstat_end_row(writer)
    library.readstat_end_writing(writer)
    Path(__file__).with_name("trial.sas7bdat.gz").write_bytes(gzip.compress(b"".join(chunks)))


if __name__ == "__main__":
    main()
