"""The supervisor: the cell's modes, its alarms and the requests that it takes."""
