"""The jobs of the placement studies."""

from pathlib import Path

# Table 5.7: i and j of heel and toe at the start, the objective there, and the same for the answer.
FIVE_SPOT_TESTS = {
    1: ((14, 14, 41, 41), 2_513_320, (7, 31, 28, 52), 2_767_310),
    2: ((46, 14, 46, 33), 2_357_380, (7, 31, 29, 52), 2_770_040),
    3: ((13, 13, 30, 13), 2_083_140, (5, 32, 26, 48), 2_771_040),
    4: ((23, 32, 41, 16), 2_527_240, (2, 32, 26, 36), 2_710_850),
}
FIVE_SPOT_CELL, FIVE_SPOT_SIDE = 24, 1440  # m
# Tables 5.10 and 5.11. The last toe is printed at 7,075 ft, though the well is level and in layer 7.
LAYERED_TESTS = {
    "vertical": ((1050, 495, 7075), (1050, 495, 7185), 199_701),
    "inclined": ((550, 495, 7075), (1450, 495, 7185), 199_712),
    "horizontal": ((550, 495, 7185), (1450, 495, 7185), 199_683),
}

_THESIS_OBJECTIVE = """
[objective]
kind = "weighted-sum"
weights = { FOPT = 1, FWPT = -0.2 }
"""


def _control(wells: str, mode: str, target: float, bhp_limit: float) -> str:
    limits = f"min = {target}\nmax = {target}\nbhp_limit = {bhp_limit}\n"
    return f'[[controls]]\nwells = "{wells}"\nmode = "{mode}"\n{limits}'


def _written(folder: Path, text: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def five_spot(data: Path, folder: Path, case: int, cells: tuple[int, ...]) -> Path:
    """The thesis gives no pressure limits, and its rates fit its totals only as Sm3 a day.

    The producer has the limit of the deck's own. The injectors stop short of the end of its oil table.
    """
    heel, toe = ([(index - 0.5) * FIVE_SPOT_CELL for index in end] + [1712] for end in (cells[:2], cells[2:]))
    text = f"""seed = 1
[simulator]
kind = "builtin"
deck = '{data / "five_spot" / "ECL_5SPOT.DATA"}'
[ensemble]
files = {{ "ECL_5SPOT_SCH.INC" = "no_wells.inc" }}
[schedule]
length = "{"100 days" if case == 1 else "5 years"}"
[[wells]]
name = "PROD"
type = "producer"
heel = {heel}
toe = {toe}
diameter = 0.1905
""" + _control("PROD", "rate", 5000, 90)
    if case == 2:
        for number, (x, y) in enumerate([(84, 84), (1356, 84), (84, 1356), (1356, 1356)], 1):
            text += f'[[wells]]\nname = "INJ{number}"\ntype = "injector"\nposition = [{x}, {y}]\n'
            text += 'fixed = "position"\ndiameter = 0.1905\n'
        text += _control("INJ*", "rate", 1000, 450)
    job = _written(folder, text + _THESIS_OBJECTIVE)
    (folder / "no_wells.inc").write_text("-- The job has all the wells.\n")
    return job


def layered(data: Path, folder: Path, start: str) -> Path:
    heel, toe, _ = LAYERED_TESTS[start]
    text = f"""seed = 1
[simulator]
kind = "flow"
deck = '{data / "horizontal_well" / "HORZWELL.DATA"}'
[schedule]
length = "100 days"
[[wells]]
name = "prod"
heel = {list(heel)}
toe = {list(toe)}
tolerance = 1
"""
    return _written(folder, text + _control("prod", "liquid-rate", 2000, 1000) + _THESIS_OBJECTIVE)


def egg(data: Path, folder: Path) -> Path:
    """Two of the deck's producers are moved. Prices are those of Egg's control benchmark."""
    wells = "".join(
        f'[[wells]]\nname = "{name}"\nwithin = "active"\nspacing = 40\ntolerance = 8\n'
        for name in ("PROD2", "PROD3")
    )
    text = f"""seed = 1
[simulator]
kind = "builtin"
deck = '{data / "egg" / "EGG.DATA"}'
[ensemble]
realizations = "1-10"
files = {{ "PERM.INC" = '{data / "egg" / "realizations" / "{realization}" / "PERM.INC"}' }}
[schedule]
length = "1440 days"
report = "180 days"
{wells}
[objective]
kind = "npv"
oil_price = 126
water_production_cost = 19
water_injection_cost = 6
discount_rate = 0.10
"""
    return _written(folder, text)
