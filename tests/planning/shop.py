"""A small application with outages, instances, a primary and transfer, whose plans can all be listed."""

import wslap_deap as wd

CITIES = ["Oslo", "Rome", "Lima", "Pune"]
PRIMARY = {"primary_of": "orders", "commit": "majority"}


def shop(plan=None, web=None, services=("web", "orders", "writes"), locations=CITIES):
    front, store, writes = services
    trips = [[1, 50, 90, 70], [50, 2, 60, 55], [90, 60, 3, 120], [70, 55, 120, 2]]
    return wd.Problem(
        cost=[[10, 12, 15, 9], [30, 32, 35, 28], [0, 0, 0, 0]],
        frequency=[[500, 300, 200, 100], [0] * 4, [0] * 4],
        latency=trips,
        links=trips,
        calls=[[0, 2, 0.1], [0] * 3, [0] * 3],
        fee=[20] * 4,
        capacity=[200, 1000, 1],
        payload=[1, 2, 5],
        transfer=[0.02] * 4,
        services=services,
        locations=locations,
        users=CITIES,
        cost_unit="$/month",
        latency_unit="ms",
        rules={
            "plan": {"survive": True, "peak": 2} if plan is None else plan,
            "services": {front: web or {}, writes: PRIMARY | {"primary_of": store}},
        },
    )
