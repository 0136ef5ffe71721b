"""Yang, Wang and Wang (2021): life-years saved by lung screening, net of lead time.

python yang.py
"""

from comparing import compare, say

import lifetab_lung as lung

MEASURES = ("life expectancy gained", "loss saved")

for pathology, early, late, published in (
    ("adenocarcinoma", "IA", "IV", (12.6, 11.4, 1.2)),
    ("small-cell", "limited", "extensive", (1.5, 1.7)),
    ("squamous", "I", "IV", (6.4, 6.7)),
):
    strata = {"early": {"stage": early}, "late": {"stage": late}, "where": {"pathology": pathology}}
    found = lung.difference_in_differences(lung.published_losses(), **strata).to_frame()
    rows = zip((*MEASURES, "lead-time bias"), published, found["life_years"], strict=False)
    compare(f"{pathology}, {early} against {late}", rows, decimals=1)

analysis = lung.sensitivity_analysis(
    lung.pooled_losses(),
    lung.nlst_shift(),
    losses={"smokers": lung.pooled_losses("smokers")},
    seed=1,
)
ours = analysis.to_frame().set_index(["assumption", "value", "measure"])["life_years"].sort_index()
TABLE_3 = {
    ("base case", ""): (410.3, 297.1),
    ("losses", "smokers"): (354.5, 244.4),
    ("overdiagnosed", "50%"): (635.2, 515.0),
    ("overdiagnosed", "3%"): (863.7, 738.8),
    ("overdiagnosed", "0%"): (879.2, 753.9),
    ("sensitivity", "80%"): (299.8, 203.9),
    ("sensitivity", "60%"): (132.2, 59.8),
}
for i, measure in enumerate(("le_gained", "loss_saved")):
    rows = ((" ".join(key), pair[i], ours[*key, measure]) for key, pair in TABLE_3.items())
    compare(f"Table 3, {MEASURES[i]} per 10,000 participants", rows, decimals=1)
say("""Table 3 does not reproduce. The paper weights the NLST's cases by pathology and stage, and
    we have them by stage alone, so pooling also gives the smokers' rows another mix of
    pathologies. Its decision tree is in a supplement that we lack, so the weighting is a
    reconstruction; the paper's results fall faster with the test's sensitivity than ours. Its
    NELSON row is left out for want of that trial's counts; give them as shifts= to add it.""")
analysis.save("yang-tornado.png")
print("\nWrote yang-tornado.png")
