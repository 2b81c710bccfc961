"""Control a motor's speed with a drive that saturates, draw the loop, and export it as C."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import tustin
from matplotlib.figure import Figure
from tustin import PidController, c2d, s

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("picture", nargs="?", default="saturating_loop.png", help="where to save it")
parser.add_argument("--header", default="speed.h", help="where to save the C (default speed.h)")
options = parser.parse_args()

dt = 1e-3
t = dt * np.arange(1000)
setpoints = np.where(t < 0.6, 200.0, 100.0)  # rad/s
supplies = np.where(t < 0.3, 12.0, 9.0)  # volts: the battery sags, and 200 rad/s is out of reach
motor = c2d(20 / ((0.05 * s + 1) * (0.002 * s + 1)), dt, "zoh")  # from volts to rad/s


def simulate(controller: PidController, knows_limits: bool) -> Any:
    """The speed and the voltage at each sample."""
    # Times z, a step of the plant returns the next speed. Without it, the loop gains a delay.
    plant = tustin.Filter(tustin.tf("z", dt) * motor)
    speed, history = 0.0, []
    for setpoint, supply in zip(setpoints, supplies, strict=True):
        limits = (-supply, supply) if knows_limits else (None, None)
        demand = controller.step(setpoint, speed, feedforward=setpoint / 22, limits=limits)
        volts = min(max(demand, -supply), supply)
        history.append((speed, volts))
        speed = plant.step(volts)
    return np.transpose(history)


controller = PidController(dt, kp=0.4, ki=8)
runs = {
    "with anti-windup": simulate(controller, knows_limits=True),
    "without": simulate(PidController(dt, kp=0.4, ki=8), knows_limits=False),
}

figure = Figure((8, 5), dpi=100, layout="constrained")
above, below = figure.subplots(2, sharex=True)
above.plot(t, setpoints, "k:", label="setpoint")
below.plot(t, supplies, "k:", t, -supplies, "k:")
for name, (speeds, volts) in runs.items():
    settled = t[np.abs(speeds - 100) > 2][-1] + dt - 0.6
    print(f"{name}: within 2% of the lower setpoint after {1e3 * settled:.0f} ms")
    above.plot(t, speeds, label=name)
    below.plot(t, volts)
above.set(ylabel="speed (rad/s)")
above.legend()
below.set(xlabel="time (s)", ylabel="drive and its limits (V)")
figure.savefig(options.picture)

# The simulation has given these two a value, so without `varying` they would become constants.
header = tustin.export(controller, name="speed", varying=["feedforward", "limits"])
Path(options.header).write_text(header)
print(f"wrote {options.picture} and {options.header}")
