"""Asks the drives on one CAN bus one thing at a time, for start-up and `check`."""

import time

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.canopen import link, sdo
from gangue_sorting.hardware.canopen.addressing import SDO_REPLY, CanAxis, Frame, Node
from gangue_sorting.hardware.drives.eds import DEVICE_TYPE, Eds

REPLY_TIMEOUT = 0.25  # s for a drive that should be there
SEARCH_TIMEOUT = 0.05  # s for each guess


class NoReplyError(Exception):
    pass


class CanProbe:
    def __init__(self, node: Node) -> None:
        self._heard: list[Frame] = []
        replies = range(SDO_REPLY + 1, SDO_REPLY + 128)
        self._link = link.open_can_link(node, replies, lambda frame, _: self._heard.append(frame))
        if problem := self._link.problem:
            self._link.close()
            remedy = "Plug its adapter in, or name the right port under `hardware`"
            if node.interface == "socketcan":
                remedy = (
                    f"Bring it up: ip link set {node.channel} up txqueuelen 100 type can bitrate "
                    f"{node.bit_rate} restart-ms 100"
                )
            raise InputError(
                f"cannot open {node.port}, the bus of {node.name}: {problem}. {remedy}"
            )

    def close(self) -> None:
        self._link.close()

    def is_present(self, node_id: int, eds: Eds, timeout: float = REPLY_TIMEOUT) -> bool:
        try:
            self.ask(node_id, eds, sdo.Transfer(DEVICE_TYPE), timeout)
        except NoReplyError:
            return False
        except sdo.SetUpError:
            pass  # a refusal shows that someone is there
        return True

    def converse(self, axis: CanAxis, dialogue: sdo.Dialogue[sdo.Result]) -> sdo.Result:
        try:
            transfer = next(dialogue)
            while True:
                transfer = dialogue.send(self.ask(axis.device.device_id, axis.profile, transfer))
        except StopIteration as end:
            result: sdo.Result = end.value
            return result

    def ask(
        self, node_id: int, eds: Eds, transfer: sdo.Transfer, timeout: float = REPLY_TIMEOUT
    ) -> int:
        self._link.poll(0.0)
        self._heard.clear()
        self._link.send(sdo.request(node_id, eds, transfer))
        end = time.monotonic() + timeout
        while not self._link.problem and (left := end - time.monotonic()) > 0:
            self._link.poll(left)
            for identifier, data in self._heard:
                own = identifier == SDO_REPLY + node_id
                if own and (value := sdo.result(eds, transfer, data)) is not None:
                    return value
        raise NoReplyError(self._link.problem or "no reply")
