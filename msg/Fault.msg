# Why the cell stopped. An empty code means that it did not.
string code
string source
string cause
string remedy
float64 time
bool transient  # a stall of the computer could have caused it
