import openpyxl
import pytest


@pytest.fixture
def write(tmp_path):
    """Save text as it is, or lists of rows as the sheets of a workbook."""

    def save(*content, encoding="utf-8"):
        if isinstance(content[0], str):
            (tmp_path / "t.csv").write_bytes(content[0].encode(encoding))
            return tmp_path / "t.csv"
        book = openpyxl.Workbook()
        for number, rows in enumerate(content):
            sheet = book.create_sheet() if number else book.active
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save
