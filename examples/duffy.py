"""Duffy and others (2008): correcting for lead time and length bias.

python duffy.py
"""

from comparing import compare, say

import lifetab_leadtime as leadtime

FATALITY = 0.35, 0.17, 0.39  # symptomatic; screen-detected, corrected; share screen-detected

table = leadtime.length_bias_table(*FATALITY)
print(f"Table 1\n{table.round(2).to_string(index=False)}")
compare(
    "Figures in the text",
    [
        ("lowest true relative risk", 0.49, table["phi"].min()),
        ("median", 0.51, table["phi"].median()),
        ("highest", 0.59, table["phi"].max()),
        ("lowest relative hazard", 0.43, table["relative_hazard"].min()),
        ("median", 0.45, table["relative_hazard"].median()),
        ("highest", 0.52, table["relative_hazard"].max()),
        (
            "theta that explains it all, at q = 0.7",
            0.2,
            leadtime.explaining_theta(*FATALITY, q=0.7),
        ),
        (
            "relative risk with overdiagnosis",
            0.66,
            leadtime.overdiagnosis_relative_risk(0.49, 0.39, q=0.9),
        ),
    ],
)
print("\nNot reproduced")
say("""The median of the paper's own table is 0.50, not the 0.51 of its text. The West Midlands
    cohort is not public, so its corrected fatality (0.12 to 0.17) and Cox regressions are taken
    as given. The integral printed in equation 1 lacks a factor lambda; its right-hand side is
    correct, and is what lifetab uses.""")
