"""What the calendar and the weather add to `joint`'s mean for days ahead. Nothing is fitted again.

With f the fitted mean:

    from the weather  = f(real inputs) - f(the same, but usual weather ahead)
    from the calendar = f(real calendar, usual weather, usual readings) - their recent profile

The usual weather is the recent mean at that hour, over the days that make the load's recent
profile. Usual readings are each weekday's own profile, since a model also learns the calendar from
inputs such as the load a week ago.
"""

import numpy as np

from feedercast.models.joint.members import Members
from nngp_nigp.arrays import Array


def effects(members: Members) -> Array:
    """(issues, horizon, 2), in kW: from the calendar, and from the weather."""
    inputs, wanted = members.inputs, members.wanted
    from_weather = np.zeros(inputs.usual[wanted].shape)
    if inputs.groups.size:
        calm = inputs.with_usual_weather()
        usual_weather = calm.weather(calm.outlook.forecasts[wanted], wanted)
        real = members.predict(inputs.outlook.forecasts[wanted])
        from_weather = real.mixed - members.with_weather(usual_weather).mixed

    ordinary = inputs.with_usual_past()
    from_calendar = members.level_with(ordinary) - ordinary.usual[wanted]
    return inputs.scale * np.stack([from_calendar, from_weather], axis=-1)
