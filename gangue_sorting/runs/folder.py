"""The run folder: its file names and columns, and making a new one."""

import itertools
import os
import re
import time
from contextlib import suppress
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import dump_config
from gangue_sorting.schema.config import Config

FORMAT_VERSION = 1  # of the whole folder; summary.json carries it

CONFIG = "config.yaml"
SUMMARY = "summary.json"
PICKS = "picks.csv"
TRACE = "trace.csv"
EVENTS = "events.csv"
TRACKING = "tracking.csv"
DETECTIONS = "detections.csv"
STREAM = "stream.csv"
EARLY_STREAM = "stream.early.csv"  # what was on the belt already at time 0
BELT = "belt.csv"
PICK_EVENTS = "pick_events.csv"
PARAMETERS = "parameters.csv"
ALARMS = "alarms.csv"
REQUESTS = "requests.csv"
TRAMP = "tramp.csv"
CLOCK = "clock.csv"
JOURNAL = "journal.jsonl"
EVIDENCE = "evidence"
REMOVED = "removed.csv"  # what the cap on disk has taken from this folder
OWNER = "history.id"  # marks the folder as one that a history may read, and delete from

HEADERS = {
    PICKS: "id,time_s,y_m,size_m,mass_kg,angle_rad,outcome,reason,arm,"
    "grasp_time_s,end_time_s,grasp_error_mm,grasp_slip_mm_s,track",
    TRACE: "time_s,belt_m,arm,x_m,y_m,z_m,yaw_rad,grip",
    EVENTS: "time_s,state,fault,source,cause,remedy",
    TRACKING: "time_s,arm,x_mm,y_mm,z_mm,yaw_mrad",
    DETECTIONS: "time_s,x_m,y_m,size_m,mass_kg,angle_rad,label,score",
    STREAM: "id,time_s,y_m,size_m,mass_kg,angle_rad",
    BELT: "time_s,speed_m_s",
    PICK_EVENTS: "time_s,arm,track,event,error_mm",
    PARAMETERS: "time_s,node,name,value",
    ALARMS: "time_s,stop,change,alarm,source,cause,remedy",
    REQUESTS: "time_s,sender,request,arm,accepted,reply",
    TRAMP: "time_s,label,outcome,y_m,length_m,width_m",
    CLOCK: "time_s,controller_s,clock",
}
# A solid cell's files have these columns too, after the others.
SOLID_COLUMNS = {
    PICKS: ",width_m,height_m",
    DETECTIONS: ",length_m,width_m,height_m,outline_m",
    STREAM: ",width_m,height_m,label,outline_m",
}


def header(name: str, config: Config) -> str:
    name = STREAM if name == EARLY_STREAM else name
    return HEADERS[name] + (SOLID_COLUMNS.get(name, "") if config.solid else "")


def runs_folder(config: Config) -> Path:
    return Path(config.record.folder or "runs")


def is_owned(folder: Path, token: str) -> bool:
    try:
        return (folder / OWNER).read_bytes().strip() == token.encode()
    except OSError:
        return False


def sync_folder(folder: Path) -> None:
    """A new name outlasts a power cut only after this. Some file systems cannot do it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_whole(path: Path, data: bytes, sync: bool = True) -> None:
    """A kill leaves the old file or the new one; with `sync`, so does a power cut."""
    draft = path.with_suffix(".tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
    if sync:
        sync_folder(path.parent)


def unused_folder(wanted: Path) -> Path:
    """Make `wanted`, or `wanted-2`, `wanted-3`… if it is taken."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    attempts = itertools.count(2)
    folder = wanted
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = wanted.with_name(f"{wanted.name}-{next(attempts)}")
        else:
            return folder


def create_run_folder(out: Path | None, config: Config, name: str = "") -> Path:
    """Claim `out`, which must be new or empty, or else a new folder in runs/. Stores `config`."""
    name = re.sub(r"[^\w.-]", "-", name or config.planning.strategy)  # such as module:Class
    title = f"{time.strftime('%Y%m%d-%H%M%S')}-{name}"
    folder, text = out or runs_folder(config) / title, dump_config(config)
    try:
        if out is None:
            folder = unused_folder(folder)
        elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder}: already exists and is not an empty folder. "
                "Results are never overwritten: name another folder, or remove this one"
            )
        folder.mkdir(parents=True, exist_ok=True)
        # Exclusive, so that of two runs started at once only one gets the folder.
        with (folder / CONFIG).open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        sync_folder(folder)
        sync_folder(folder.parent)
    except OSError as error:
        raise InputError(f"{folder}: cannot write results here: {error.strerror}") from None
    return folder
