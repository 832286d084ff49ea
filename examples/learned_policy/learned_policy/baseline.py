"""What the policy must beat for its gain to be due to learning."""

from gangue_sorting.api import Hungarian


class EarlyHungarian(Hungarian):
    """The paper's method, but given each arm as early as the policy is."""

    commits_early = True
