"""Write the tutorial's `sales.csv`: simulated takings of four shops, as untidy as a till system's export."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

SHOPS = {
    "Leeds": ("north", 2400),
    "York": ("north", 1500),
    "Bath": ("south", 1900),
    "Exeter": ("south", 1200),
}
WEEK = np.array([0.85, 0.85, 0.9, 0.95, 1.15, 1.4, 1.0])
SALES = ["2024-09-19", "2024-12-05", "2025-03-20"]
"""The first days of a sale of three days."""


def takings() -> pd.DataFrame:
    """A row for each day and a column for each shop."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-07-01", "2025-06-14")
    usual = WEEK[days.day_of_week] * np.where(days.day == 25, 1.25, 1)
    table = pd.DataFrame(
        {shop: size * usual * rng.lognormal(0, 0.04, len(days)) for shop, (_, size) in SHOPS.items()}, days
    )
    for first in pd.to_datetime(SALES):
        table.loc[first : first + pd.Timedelta(days=2)] *= 1.4
    table.loc[days.day_of_week == 6, "Exeter"] = np.nan
    # York is extended, and the south's card terminals fail.
    table.loc["2025-06-09":, "York"] *= 1.3
    table.loc["2025-06-14", ["Bath", "Exeter"]] *= 0.45
    return table


if __name__ == "__main__":
    amounts = takings().stack().dropna()
    rows = [[f"{day:%d/%m/%Y}", SHOPS[shop][0], shop, f"£{x:,.2f}"] for (day, shop), x in amounts.items()]
    rows[200][3] = "see till roll"
    head = [["Daily takings by shop"], [], ["Date", "Region", "Shop", "Sales"]]
    with Path("sales.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([*head, *rows, ["Total", "", "", f"£{amounts.sum():,.2f}"]])
