"""The forms of the upload and batch pages."""

from dataclasses import replace
from datetime import date
from typing import Any

from wtforms import (
    BooleanField,
    DateField,
    Field,
    FileField,
    HiddenField,
    SelectChoice,
    SelectField,
    StringField,
    TextAreaField,
    ValidationError,
)
from wtforms.validators import InputRequired, Length, Optional

from voucher_app.core.refusals import Refusal
from voucher_app.core.web.forms import Form, ReasonForm
from voucher_app.sheets.dates import YEARS
from voucher_app.sheets.limits import MAX_BYTES
from voucher_app.vending.stock.reader.results import Choices

PASTED = "Pasted text"


def _likely_year(_form: Any, field: Field) -> None:
    if field.data and field.data.year not in YEARS:
        raise ValidationError(f"Give a year from {YEARS[0]} to {YEARS[-1]}, with four digits.")


class DatesForm(Form):
    expires_on = DateField("Last day to register", [Optional(), _likely_year])
    last_exam_on = DateField("Last exam day", [Optional(), _likely_year])

    def dates(self) -> dict[str, date | None]:
        return {"expires_on": self.expires_on.data, "last_exam_on": self.last_exam_on.data}


class UploadForm(DatesForm):
    product = SelectField("Product", [InputRequired("Choose the product that the codes are for.")])
    file = FileField(
        "File", description="CSV, TSV, TXT, XLSX, XLS or ODS; up to 50 MB and 1,000,000 codes."
    )
    codes = TextAreaField("Or paste codes", description="One on each line, or between commas.")

    def content(self) -> tuple[bytes, str]:
        """What was uploaded or pasted, and what to call it."""
        file, pasted = self.file.data, self.codes.data
        if not hasattr(file, "filename"):
            file = None
        if bool(file) == bool(pasted):
            message = "Choose a file or paste codes" + (", but not both." if file else ".")
            raise Refusal("no_codes", message, field="file")
        if file:
            return file.read(MAX_BYTES + 1), file.filename
        return (pasted or "").encode(), PASTED

    def choices(self, day_first: bool) -> Choices:
        return Choices(
            expires_on=self.expires_on.data,
            last_exam_on=self.last_exam_on.data,
            day_first=day_first,
            pasted=bool(self.codes.data),
        )


class ChoicesForm(DatesForm):
    column = StringField("Codes are in", [Length(max=200)], default="")
    sheet = StringField("Sheet", [Length(max=200)], default="")
    first_row = SelectField(
        "The top row is",
        choices=[
            SelectChoice("", "As found"),
            SelectChoice("heading", "A heading"),
            SelectChoice("code", "A code"),
        ],
        default="",
    )
    ignore_file_dates = BooleanField("Read no dates from the file")
    day_first = BooleanField("Read 04/03/2037 as 4 March, unless the column proves otherwise")

    def applied_to(self, choices: Choices) -> Choices:
        return replace(choices, **{f.name: f.data for f in self if hasattr(choices, f.name)})


class ConfirmForm(Form):
    revision = HiddenField()
    skip_duplicates = BooleanField("Skip the codes that are already in this pool")
    allow_lookalikes = BooleanField(
        "They are different codes that happen to look like another product's: add them"
    )


class CorrectionForm(DatesForm, ReasonForm):
    pass
