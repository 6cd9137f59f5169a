"""The Parquet files that BI tools read in place of the warehouse."""

import pyarrow.parquet as pq
import pytest

from warehouse.connection import WarehouseError, open_warehouse
from warehouse.exports import export_closes


def test_every_close_view_is_exported_and_files_are_replaced_whole_or_not_at_all(tmp_path):
    folder = tmp_path / "it's exports"
    with open_warehouse(tmp_path / "warehouse.duckdb") as connection:
        connection.execute("CREATE VIEW close_new AS SELECT 1 AS n; CREATE VIEW closet AS SELECT 1")
        export_closes(connection, folder, tmp_path)
        names = {path.stem for path in folder.iterdir()}
        assert {"closes", "close_summary", "close_new"} <= names and "closet" not in names

        with (folder / "close_new.parquet").open("rb") as being_read:
            connection.execute("CREATE OR REPLACE VIEW close_new AS SELECT 2 AS n")
            export_closes(connection, folder, tmp_path)
            assert pq.read_table(being_read).to_pydict() == {"n": [1]}

        connection.execute("CREATE OR REPLACE VIEW close_new AS SELECT 3 AS n")
        (lost := tmp_path / "lost.csv").write_text("n\n1\n")
        connection.execute(f"CREATE VIEW close_zzz AS FROM read_csv('{lost}')")
        lost.unlink()
        with pytest.raises(WarehouseError, match="could not be brought up to date"):
            export_closes(connection, folder, tmp_path)
    assert pq.read_table(folder / "close_new.parquet").to_pydict() == {"n": [2]}
    assert {path.stem for path in folder.iterdir()} == names
