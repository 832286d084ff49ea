import csv

from package.checkout import ROOT

from gangue_sorting.cli.main import main
from gangue_sorting.schema.config import Config
from gangue_sorting.studies.campaign import KINDS, Trial, failed
from gangue_sorting.studies.fault_trial import run_trial


def campaign(folder, faults, *options):
    words = ["--faults", str(faults), "--arms", "2", "--jobs", "1", "--out", str(folder / "out")]
    code = main(["campaign", *words, *options])
    with (folder / "out/faults.csv").open() as file:
        return code, list(csv.DictReader(file))


def test_the_campaign_strikes_with_every_kind_and_sorting_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("gangue_sorting.studies.campaign.PAIR_SHARE", 0)
    monkeypatch.setattr("gangue_sorting.studies.campaign.REQUEST_SHARE", 0)
    code, rows = campaign(tmp_path, len(KINDS))
    assert [row for row in rows if row["violations"]] == [] and code == 0
    stops = {row["kind"]: row["stopped_by"] for row in rows}
    assert stops.pop("frozen-node") in ("", "host-stall")  # only some nodes are urgent
    # A drive that is held back on a fast move trips on its own position error too.
    assert stops.pop("jammed-axis") in ("following-error", "drive-alarm")
    assert "following-error" in next(row for row in rows if row["kind"] == "jammed-axis")["alarms"]
    assert stops == {
        "silent-drive": "drive-silent",
        "vanished-port": "drive-silent",
        "drive-alarm": "drive-alarm",
        "frozen-encoder": "belt",
        "lost-air": "air",
        "emergency-stop": "emergency-stop",
        "long-stall": "host-stall",
        **dict.fromkeys(["corrupt-frame", "late-frame", "echoed-frame"], ""),
        **dict.fromkeys(["dropped-lump", "short-stall", "blind-camera", "frozen-camera"], ""),
    }


def test_the_campaign_fails_a_profile_that_leaves_the_stop_rate_unset(tmp_path, monkeypatch):
    monkeypatch.setattr("gangue_sorting.studies.campaign.KINDS", ("vanished-port",) * 8)
    monkeypatch.setattr("gangue_sorting.studies.campaign.REQUEST_SHARE", 0)
    profile, overlay = ROOT / "test/released/files/drives/my-blv-r.yaml", tmp_path / "old.yaml"
    overlay.write_text(f"hardware: {{drives: {{profile: {profile}}}}}")
    code, rows = campaign(tmp_path, 8, "--seed", "3", "--config", str(overlay))
    assert code == 1 and any("overrun" in row["violations"] for row in rows)


def test_the_campaign_fails_a_controller_that_stops_for_a_short_stall(monkeypatch):
    trial = Trial(1, Config(), (("short-stall",),), 0, None)
    assert not failed(run_trial(trial)[0])
    monkeypatch.setattr(
        "gangue_sorting.control.arm.controller.command_lifetime", lambda config: 0.045
    )
    (row,) = run_trial(trial)
    assert failed(row) and "needless stop" in row["violations"]


def test_the_campaign_fails_a_supervisor_that_hides_an_alarm(monkeypatch):
    trial = Trial(1, Config(), (("lost-air", "drive-alarm"),), 0, None, frozenset({0}))
    (row,) = run_trial(trial)
    assert not failed(row) and row["requests"]
    no_air = property(lambda alarms: tuple(a for a in alarms.reports if a.code != "air"))
    monkeypatch.setattr("gangue_sorting.control.alarms.AlarmList.merged", no_air)
    monkeypatch.setattr("gangue_sorting.studies.fault_trial.RECOVERY_TIMEOUT", 10.0)
    assert "alarm hidden" in run_trial(trial)[0]["violations"]


def test_the_campaign_repeats_a_users_stream(tmp_path):
    (stream := tmp_path / "two.csv").write_text(
        "time_s,y_m,size_m,mass_kg,angle_rad\n0,0.2,0.15,3,0\n1,0.6,0.15,3,0\n"
    )
    code, rows = campaign(tmp_path, 2, "--stream", str(stream))
    assert code == 0 and [row["resumed"] for row in rows] == ["True"] * 2
