"""The families of filters that ignore the state, the controls and the disturbances."""
