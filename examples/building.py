"""A heated room with a weather forecast, a comfort band that widens at night, and no set-point.

The heater aims at zero, so it runs only as far as the band needs. Run: python examples/building.py
"""

import numpy as np
import pandas as pd

import hinfmpc as hm

PER_DAY = 96  # samples of 15 minutes
DAY, NIGHT = (20.0, 26.0), (17.0, 27.0)


def weather(days, seed):
    """The outdoor temperature, with fronts; and the sun's heat in kW, with clouds."""
    rng, t = np.random.default_rng(seed), np.arange(days * PER_DAY)
    noon = np.cos(2 * np.pi * (t / PER_DAY - 0.55))
    fronts, clouds = (
        np.convolve(rng.normal(size=len(t) + span - 1), np.hanning(span), "valid") / span**0.5
        for span in (120, 10)
    )
    sun = 1.5 * np.maximum(noon - 0.2, 0) * np.clip(0.7 + 0.6 * clouds, 0, 1)
    return {"outdoor": 4 + 4 * noon + 4 * fronts, "sun": sun}


class Room:
    """A radiator and the room that it heats. The sensor has 0.02 degrees of noise."""

    def __init__(self, outside, seed):
        self.outside, self.rng = outside, np.random.default_rng(seed)
        self.t, self.radiator, self.room, self.trace = 0, 3.5, 21.0, []

    def read(self):
        self.trace.append(self.room)
        return {"room": self.room + self.rng.normal(0, 0.02)}

    def apply(self, u):
        loss = 0.2 * (self.room - self.outside["outdoor"][self.t])
        self.radiator += 0.45 * (u[0] - self.radiator)
        self.room += 0.17 * (self.radiator + self.outside["sun"][self.t] - loss)
        self.t += 1


def logged_problem(**settings):
    outside, rng = weather(14, seed=0), np.random.default_rng(0)
    room, rows = Room(outside, 0), []
    for t, heater in enumerate(rng.uniform(0.5, 6, 14 * PER_DAY // 6).repeat(6)):
        rows.append({"time": 900 * t, **room.read(), "heater": heater})
        room.apply([heater])
    log = pd.DataFrame(rows).assign(**outside)
    return hm.Problem(hm.Settings(log, ["room"], ["heater"], ["outdoor", "sun"], **settings))


def comfort(days):
    """The band at each step."""
    hours = np.arange(days * PER_DAY) % PER_DAY / 4
    return [DAY if 7 <= hour < 22 else NIGHT for hour in hours]


def heat(problem, forecast, days=4):
    """The band is always known in advance, and the weather only with a ``forecast``."""
    controller, band, outside = problem.controller(), comfort(days + 1), weather(days + 1, seed=1)
    room, rows = Room(outside, 1), []
    for t in range(days * PER_DAY):
        now, ahead = {name: values[t] for name, values in outside.items()}, slice(t + 1, t + 25)
        preview = {name: values[ahead] for name, values in outside.items()} if forecast else {}
        step = controller.step(
            room.read() | now, limits={"room": band[t]}, preview=preview | {"room": band[ahead]}
        )
        rows.append((room.room, *band[t], step.u[0], step.certified))
        room.apply(step.u)
    return pd.DataFrame(rows, columns=["room", "low", "high", "heater", "certified"])


def error_at_a_setpoint(problem, feed_forward):
    """The RMS error over four days, with the weather read or not."""
    outside = weather(4, seed=1)
    room, measured = Room(outside, 1), outside if feed_forward else None
    hm.simulate_named(problem.controller(), room, 4 * PER_DAY, measured=measured)
    return np.std(room.trace[PER_DAY // 2 :])


def problems():
    """For the band, and for a set-point."""
    limits = {"heater": (0, 9), "room": NIGHT}
    band = logged_problem(limits=limits, setpoint={"heater": 0})
    return band, logged_problem(limits=limits, setpoint={"room": 21})


def figure(runs):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    room, heater = figure.subplots(2, sharex=True)
    for name, run in runs.items():
        room.plot(run.index / 4, run.room, label=f"{name}: {run.heater.sum() / 4:.1f} kWh")
        heater.step(run.index / 4, run.heater, where="post")
    room.fill_between(run.index / 4, run.low, run.high, step="post", alpha=0.1, label="band")
    room.set(ylabel="room, °C", ylim=(16.5, 24))
    heater.set(xlabel="hours", ylabel="heater, kW")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    band, steady = problems()
    runs = {"no forecast": heat(band, False), "forecast": heat(band, True)}
    for name, run in runs.items():
        nearest = np.minimum(run.room - run.low, run.high - run.room).min()
        print(f"{name}: {run.heater.sum() / 4:.1f} kWh, {nearest:.2f} degrees inside the band, "
              f"{run.certified.mean():.1%} certified")  # fmt: skip
    errors = [error_at_a_setpoint(steady, read) for read in (False, True)]
    print("error at a set-point: {:.3f} degrees, and {:.3f} with feed-forward".format(*errors))
    figure(runs).savefig("building.png")
