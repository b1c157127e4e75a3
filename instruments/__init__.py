"""Role interfaces, drivers, the VISA link, interlocks, replay and the simulator."""
