"""The errors that stop a job between two of its tasks. What it has computed is kept."""


class StoppedError(Exception):
    """The job was told to stop. Its step is not tried again, and its flow run ends as cancelled."""


class JobCancelledError(StoppedError):
    """Someone cancelled this very job, and not the run of the folder that it belongs to."""
