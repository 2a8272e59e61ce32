"""The alternation of the paper, between the filter and the matrices that prove its bounds."""
