"""Has a Prefect server call a webhook when a job fails, or when a run of the service can't do its work.

    PREFECT_API_URL=http://127.0.0.1:4200/api PREFECT_API_AUTH_STRING=name:password python deploy/notify.py URL

The server posts {"text": "..."} to URL. Running this again replaces the automations that it made before.
"""

import argparse
import sys

from metasweep.flows.job import JOB_FLOW
from metasweep.flows.reporting import require_server
from metasweep.flows.server import configured_url
from metasweep.flows.service.flow import FOLDER_FLOW, UNABLE
from metasweep.pipeline import RunError

# isort: split
# Prefect is imported after metasweep, which turns off its telemetry.
from prefect import get_client
from prefect.automations import AutomationCore
from prefect.blocks.webhook import Webhook

# `tojson` keeps a job's name and message as text, whatever characters they have.
PAYLOAD = """{"text": {{ (
    "metasweep: " ~ (flow_run.parameters.job or flow_run.parameters.folder)
    ~ ": " ~ event.resource["prefect.state-message"]
) | tojson }}}"""

# Each automation's name, its flow, the states that it reports, and how their message starts.
NOTICES = [
    ("metasweep: a job failed", JOB_FLOW, ["Failed", "Crashed"], ""),
    ("metasweep: no job can run", FOLDER_FLOW, ["Failed"], UNABLE),
    ("metasweep: a run crashed", FOLDER_FLOW, ["Crashed"], ""),
]


def install(url: str) -> None:
    webhook = Webhook(url=url, headers={"Content-Type": "application/json"})
    action = {
        "type": "call-webhook",
        "block_document_id": webhook.save("metasweep", overwrite=True),
        "payload": PAYLOAD,
    }
    with get_client(sync_client=True) as client:
        for name, flow, states, start in NOTICES:
            trigger = {
                "type": "event",
                "posture": "Reactive",
                "expect": [f"prefect.flow-run.{state}" for state in states],
                "match": {"prefect.state-message": f"{start}*"} if start else {},
                "match_related": {"prefect.resource.role": "flow", "prefect.resource.name": flow},
                "for_each": ["prefect.resource.id"],
            }
            for earlier in client.read_automations_by_name(name):
                client.delete_automation(earlier.id)
            client.create_automation(AutomationCore(name=name, trigger=trigger, actions=[action]))
            print(f'made the automation "{name}"')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("url", help="the webhook's address")
    url = parser.parse_args().url
    if not url.startswith(("http://", "https://")):
        parser.error("the webhook's address must start with http:// or https://")
    if not configured_url():
        parser.error("no Prefect server is configured; set PREFECT_API_URL, such as http://127.0.0.1:4200/api")
    try:
        require_server()
    except RunError as error:
        sys.exit(f"error: {error}")
    install(url)


if __name__ == "__main__":
    main()
