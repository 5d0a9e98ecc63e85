"""Would the cooling system work if it were needed? Find out with few hours of inspection.

Nobody knows how long each inspection takes. qhub says which component to work on next and for how
long; a simulated inspector does the work and reports back.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import qhub

f = qhub.load(Path(__file__).with_name("cooling.xml"), mission_time=720)

# What only the plant knows.
hours_left = dict.fromkeys(f.variables, 1) | {"pump-A": 2, "pump-B": 3, "tank": 4, "diesel": 12}
failed = {"pump-A"}
everything = sum(hours_left.values())

with TemporaryDirectory() as folder:
    study = qhub.Study.create(Path(folder, "inspection.jsonl"), f, "warmup-iprr", unit="h")
    while ask := study.ask():
        name = ask.variable
        hours = min(ask.amount, hours_left[name])
        hours_left[name] -= hours
        finding = None if hours_left[name] else name in failed
        study.tell(name, hours, finding)
        outcome = {None: "not done", True: "FAILED", False: "sound"}[finding]
        risk = study.status().probability
        print(f"{name:9} {hours:g} h  {outcome:9} Pr[no cooling] = {risk:.4f}")
    status = study.status()

verdict = "would fail" if status.answer else "would work"
print(f"Cooling {verdict}. That took {status.cost:g} h, and inspecting all takes {everything} h.")
