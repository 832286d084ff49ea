"""What a drive profile leaves at the factory's setting, and the lines that would mend it."""

from collections.abc import Iterator, Sequence

from gangue_sorting.hardware.drives.profile import DriveProfile, Setting, shipped_for_same_drive


def omissions(profile: DriveProfile) -> Iterator[str]:
    model, written = shipped_for_same_drive(profile), profile.written_addresses()
    harm = (
        "does not set the stop rate. After an alarm or a lost command the drive then stops as the "
        "factory set it, which can take metres."
    )
    if model is None:
        if not profile.stop_rate or {profile.address(n) for n in profile.stop_rate} - written:
            yield (
                f"{harm} Write the drive's stop mode and rate under `settings`, with "
                "`value: acceleration` for the rate, and list their registers under `stop_rate`."
            )
        return
    unset = [each for each in model.settings if model.address(each.write) not in written]
    if stops := [each for each in unset if each.write in model.stop_rate]:
        yield f"{harm} {_additions(profile, model, stops)}"
    scaled = {profile.address(s.write) for s in profile.settings if isinstance(s.value, str)}
    if homing := [
        each
        for each in model.settings
        if each.write in model.homing_method
        and model.address(each.write) not in (scaled if isinstance(each.value, str) else written)
        and (each in unset or each.value == "homing_speed")
    ]:
        yield (
            "leaves part of homing as it is saved in the drive. From the factory an axis then sets "
            "off the wrong way, or is too slow to leave its cam in time. "
            + _additions(profile, model, homing)
        )
    if commands := [each for each in unset if not each.read_back]:
        waits = [each for each in model.settings if each.write == model.reply_wait]
        yield (
            "does not apply its reply wait, so each reply comes later than the budget allows for. "
            + _additions(profile, model, [*waits, *commands])
        )


def _additions(profile: DriveProfile, model: DriveProfile, settings: Sequence[Setting]) -> str:
    names = {profile.address(name): name for name in profile.registers}
    registers, steps = [], []
    for setting in settings:
        address, keys = model.address(setting.write), setting.model_dump(exclude_defaults=True)
        if (
            address not in names
            or profile.registers[names[address]].scale != model.registers[setting.write].scale
        ):
            register = model.registers[setting.write].model_dump(exclude_defaults=True)
            register["address"] = f"0x{address + profile.first_register:04X}"
            registers.append(f"  {names.get(address, setting.write)}: {_flow(register)}")
        steps.append(f"  - {_flow(keys | {'write': names.get(address, setting.write)})}")
    parts = (["registers:", *registers] if registers else []) + ["settings:", *steps]
    return "\n".join(["Add these lines to it:", *parts])


def _flow(keys: dict[str, object]) -> str:
    pairs = (f"{key}: {value}" for key, value in keys.items())
    return "{" + ", ".join(pairs).replace(": False", ": false").replace(": True", ": true") + "}"
