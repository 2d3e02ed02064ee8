"""The files of the report's page. `report.py` joins the scripts into one, in the order that it lists."""
