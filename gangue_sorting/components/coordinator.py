"""`coordinator`: checks each proposal against all committed motion. No other node commits any."""

from gangue_sorting.components import topics
from gangue_sorting.components.component import Component, Host
from gangue_sorting.components.plant_timing import plant_timing
from gangue_sorting.model.plan import Proposal
from gangue_sorting.model.status import ArmState
from gangue_sorting.planning.coordinator import Coordinator


class CoordinatorComponent(Component):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.coordinator = Coordinator(host.config, host.clock, plant_timing(host.config))
        self.listeners.append(self.coordinator)
        self._proposals: list[Proposal] = []
        self._arms: list[ArmState | None] = [None] * host.config.arms.count

    def on_proposal(self, proposal: Proposal) -> None:
        self._proposals.append(proposal)

    def on_arm_state(self, state: ArmState) -> None:
        self._arms[state.arm] = state

    def tick(self, now: float) -> None:
        host, belt, status = self.host, self.belt, self.status
        if not (belt and status):
            return
        while self._proposals:
            proposal = self._proposals.pop(0)
            plan, verdict = self.coordinator.submit(host.clock(), proposal, belt, status)
            if plan:
                host.publish(topics.PLANS, plan)
            host.publish(topics.VERDICTS, verdict)
        if plan := self.coordinator.step(host.clock(), belt, status, self._arms):
            host.publish(topics.PLANS, plan)
