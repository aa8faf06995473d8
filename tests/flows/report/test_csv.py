import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sweeps
from cses import InputError
from flows.commands.size import size
from flows.output.files import csv_bytes
from storage import open_results

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+A1", "@SUM(A1)", "\t=1", "\r=1", "  =1", '=A1,"x"\n=B1'])
def test_a_formula_stays_text_and_a_negative_number_a_number(text):
    table = pd.read_csv(io.BytesIO(csv_bytes(pd.DataFrame({"name": [text, "a=b"], "net": [-1.5, 2]}))))
    assert table.to_dict("list") == {"name": [f"'{text}", "a=b"], "net": [-1.5, 2]}


def test_the_table_has_every_combination_the_best_first(wide, wide_folder, tmp_path, capsys):
    size(str(wide_folder), csv=tmp_path / "new" / "sizing.csv")
    table, sizing = pd.read_csv(tmp_path / "new" / "sizing.csv"), sweeps.size(wide)
    assert table.net_value.is_monotonic_decreasing
    assert table.warnings.str.contains("synthetic").all()
    read = table.set_index(list(sizing.status.dims)).optimal_capacity.to_xarray()
    np.testing.assert_allclose(
        read.sel({name: sizing[name].values.tolist() for name in read.dims}), sizing.optimal_capacity
    )
    assert "the best of 96 combinations" in capsys.readouterr().out


def test_the_command_replaces_its_own_table_only(solved, command, tmp_path):
    folder, file = solved(name="=HYPERLINK(A1)"), tmp_path / "sizing.csv"
    size(str(folder), csv=file)
    file.write_text(file.read_text().replace(",capital,", ","))  # as an earlier release wrote it
    assert command("size", folder, "--rho", 20, "--rho", 40, "--csv", "sizing.csv").returncode == 0
    assert pd.read_csv(file)[["study", "daily_cost"]].values.tolist() == [["'=HYPERLINK(A1)", rho] for rho in (20, 40)]

    file.write_text("time,price\n")
    with pytest.raises(InputError, match="left alone"):
        size(str(folder), csv=file)
    assert file.read_text() == "time,price\n"
    with pytest.raises(InputError, match="Cannot write"):
        size(str(folder), csv=file / "below.csv")
    with pytest.raises(InputError, match="is a folder"):
        size(str(folder), csv=folder)


def test_the_workbook_holds_the_tables_and_keeps_text_as_text(solved, tmp_path):
    folder, file = solved(name="=HYPERLINK(A1)\x07"), tmp_path / "sizing.xlsx"
    size(str(folder), rho=[20, 40], hindsight=True, xlsx=file)
    size(str(folder), fade_per_year=0.02, grant_share=0.3, xlsx=file)
    sizing = sweeps.size(open_results(folder), investment={"fade_per_year": 0.02, "grant_share": 0.3}, cash_flows=True)
    sheets, book = pd.read_excel(file, None, engine="openpyxl"), openpyxl.load_workbook(file)
    assert sheets["Sizing"].npv.item() == pytest.approx(sizing.npv.item())
    np.testing.assert_allclose(sheets["Cash flows"].cash_flow, sizing.cash_flow.squeeze())
    assert "30% of the capital" in sheets["Assumptions"].value.tolist()
    assert "no fade" in sheets["Sensitivities"].case.tolist()
    assert book["Sizing"]["A2"].value.startswith("=HYPERLINK(A1)")
    assert "f" not in {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}

    book.properties.lastModifiedBy = "the user"
    book.save(file)
    (tmp_path / "notes.xlsx").write_text("no workbook")
    for other in (file, tmp_path / "notes.xlsx"):
        with pytest.raises(InputError, match="left alone"):
            size(str(folder), xlsx=other)
