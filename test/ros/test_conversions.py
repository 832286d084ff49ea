import math

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

import gangue_sorting.msg as messages
from gangue_sorting.components.topics import CameraSpeed, Heartbeat, Score
from gangue_sorting.model.plan import ArmPlan, Pick, Plan, Proposal, Verdict
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.status import (
    ArmState,
    AxisState,
    Blockage,
    CellStatus,
    Fault,
    HomingStep,
    Outcome,
    PickEvent,
    State,
)
from gangue_sorting.model.values import BeltState, EncoderScale, Lump, LumpList, MapStrip
from gangue_sorting.ros.conversions import from_message, to_message

LUMP = Lump(7, -3.25, 0.4, 0.15, 3.5, 0.3, settled=False)
PICK = Pick(1, LUMP, 10.5, -0.15, 4.0, 0.95, 11.25)
MOVE = Profile((1.0, 2.0), (3.0, 3.5), (1.0, 0.0))
STILL = Profile.still(1.0, 0.3)
FAULT = Fault("silent", "arm_2", "驱动器 is silent", "Check it", 4.0)


def over_the_wire(value):
    message = to_message(value)
    return from_message(type(value), deserialize_message(serialize_message(message), type(message)))


@pytest.mark.parametrize(
    "value",
    [
        LumpList(1.0, (LUMP, LUMP)),
        BeltState(1.0, 2.0, 0.7, 0.1, 0.2, True, False, "frozen"),
        Proposal(1, 2, (PICK,), (2.0, 4.0), (3.0,)),
        Verdict(3, 4, (7, 8)),
        Plan(1, 2, 3.0, 4.0, 5.0, 0.7, 6.0, (ArmPlan(MOVE, STILL, MOVE, STILL, 2.0),), (PICK,)),
        CellStatus(
            1.0, State.FAULT, 2, 3, HomingStep.RAIL, 0, -1, True, FAULT, (Blockage(1, 2, 3),)
        ),
        ArmState(1.0, 1, y=AxisState(1.0, 2.0, 3.0, 4.0, True), plan=-1, fault=FAULT),
        PickEvent(1.0, 0, 7, Outcome.DROPPED, 0.002),
        Heartbeat("belt"),
        CameraSpeed(1.0, 0.7, EncoderScale(1.01, 0.001, -4.0, 0.99)),
        MapStrip(1.0, 0.5, -300, bytes([0, 255, 7])),
        Score(1.0, 50.0, 2, 1, 0, True),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_survives_serialisation(value):
    assert over_the_wire(value) == value


def test_messages_count_arms_from_one():
    assert to_message(ArmState(0.0, 0)).arm == 1
    assert to_message(CellStatus(0.0)).homing_arm == 0


def test_ints_numpy_scalars_and_infinities_are_carried_as_floats():
    state = over_the_wire(BeltState(-math.inf, 2, np.float32(0.5), air_ok=np.True_))
    assert state == BeltState(-math.inf, 2.0, 0.5)


def test_every_message_that_names_its_stack_says_when_it_was_sent():
    kinds = [kind for name, kind in vars(messages).items() if name[0].isupper()]
    own = [kind for kind in kinds if hasattr(kind, "stack")]
    assert messages.Plan in own and [kind for kind in own if not hasattr(kind, "sent")] == []
