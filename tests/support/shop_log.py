"""A generated log of views, carts and purchases."""

import numpy as np


def shop_log(users=2000, items=600, views=20):
    """Rows of user, item, event and time.

    Users view items by taste and popularity. A view leads to a cart and then to a purchase more often the
    better the item suits, and a third of the purchases come with no view on record.
    """
    rng = np.random.default_rng(0)
    liking = rng.normal(size=(users, 6)) @ rng.normal(size=(6, items)) / 2
    appeal, rows = rng.normal(size=items), []
    for user, own in enumerate(liking):
        seen = np.argsort(-(own + appeal + rng.gumbel(size=items)))[
            : 2 + rng.poisson(views * rng.exponential())
        ]
        for item in seen:
            time, keen = rng.uniform(0, 1000), own[item] - own[seen].mean() + rng.logistic()
            events = ["view", "cart", "purchase"][: 1 + (keen > 1.2) + (keen > 2)]
            if len(events) == 3:
                events = (
                    events[2:] if rng.random() < 1 / 3 else [events[0], *events[1 + (rng.random() < 0.5) :]]
                )
            for event in events:
                rows.append({"user": f"u{user}", "item": f"i{item}", "event": event, "time": round(time, 2)})
                time += rng.exponential(20)
    return rows
