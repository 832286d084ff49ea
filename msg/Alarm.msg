# One thing that went wrong. It is listed until it is acknowledged and no longer active.
string code
string source
string cause
string remedy
float64 time
string reaction       # lift, brake-axis, brake-all or stop-belt
string node           # that is responsible for the source; may be empty
int32 arm             # 0: none
string axis           # may be empty
string reporter       # the node that raised it
float64 timeout       # s for which something was not heard; 0 if the alarm is no timeout
float64 silent_from   # of a timeout
float64 silent_until  # infinite while the silence lasts
bool active           # its cause is still there
bool acknowledged     # a reset is clearing it
int64 number          # rises with each alarm
