"""An ordinary tiny market as plain data, before any habit is applied to it."""

import itertools

NODES = ["a", "b", "c"]


class Draft:
    """With round numbers, ties and kinks are common. The other drafts have three digits."""

    def __init__(self, rng):
        self.rng = rng
        self.is_round = rng.random() < 0.45
        self.periods = rng.choice([1, 1, 2])
        self.curved = rng.choice([0, 0, 0.3, 0.8])
        self.markets = [self._market(node) for node in NODES[: rng.choice([1, 2, 2, 3])]]
        self.followers = [self._follower(f"rival {i + 1}") for i in range(rng.choices(range(4), [1, 7, 7, 5])[0])]
        self.sites = [self._site(node) for node in rng.sample(NODES, rng.choices(range(3), [1, 17, 12])[0])]
        self.leader = {"sites": self.sites, "routes": self._routes(self.sites)}
        if rng.random() < 0.15:
            self.leader["capacity_limit"] = self.number(10, 80, 10)
        self.congestion = self._lanes() if rng.random() < 0.2 else []
        self.discount_rate = rng.choice([0, 0.08, 0.25]) if self.periods > 1 else 0

    def document(self):
        return {
            "format": "snc-location/1",
            "periods": self.periods,
            "discount_rate": self.discount_rate,
            "markets": self.markets,
            "followers": self.followers,
            "leader": self.leader,
            "congestion": self.congestion,
        }

    @property
    def plants(self):
        return [plant for firm in self.followers for plant in firm["plants"]]

    @property
    def options(self):
        return [option for site in self.sites for option in site["options"]]

    @property
    def routes(self):
        return [route for firm in [*self.followers, self.leader] for route in firm["routes"]]

    def number(self, low, high, step):
        if self.is_round:
            return low + step * self.rng.randint(0, round((high - low) / step))
        return three_digits(self.rng.uniform(low, high))

    def magnitude(self, low, high):
        """A number from 10^low to 10^high."""
        if self.is_round:
            return float(f"1e{self.rng.randint(low, high)}")
        return three_digits(10 ** self.rng.uniform(low, high))

    def some(self, items, share=0.4):
        """A random part of the items, with at least one if there are any."""
        return [item for item in items if self.rng.random() < share] or self.rng.sample(items, min(1, len(items)))

    def _by_period(self, *steps):
        if self.periods > 1 and self.rng.random() < 0.3:
            return [self.number(*steps) for _ in range(self.periods)]
        return self.number(*steps)

    def _costs(self):
        costs = {"linear_cost": self.number(0, 20, 10)} if self.rng.random() < 0.6 else {}
        return costs | ({"quadratic_cost": self.number(0.5, 2, 0.5)} if self.rng.random() < self.curved else {})

    def _market(self, node):
        return {"node": node, "intercept": self._by_period(40, 120, 20), "slope": self.number(0.5, 2, 0.5)}

    def _follower(self, name):
        plants = [{"node": node, **self._costs()} for node in self.rng.sample(NODES, self.rng.choice([1, 1, 2]))]
        for plant in plants:
            if self.rng.random() < 0.7:
                plant["capacity"] = self._by_period(5, 30, 5)
        return {"name": name, "plants": plants, "routes": self._routes(plants)}

    def _site(self, node):
        options = [
            {"name": name, "capacity": self._by_period(*capacity), "fixed_cost": self._by_period(0, dearest, 100)}
            for name, capacity, dearest in [("small", (10, 30, 10), 400), ("large", (40, 80, 10), 800)]
        ][: self.rng.choice([1, 1, 2])]
        if len(options) > 1 and self.rng.random() < 0.5:
            options[1]["expands"] = "small"
        initial = {"initial": self.rng.choice(options)["name"]} if self.rng.random() < 0.12 else {}
        return {"node": node, **self._costs(), "options": options, **initial}

    def _routes(self, plants):
        return [
            {"origin": plant["node"], "destination": market["node"], **self._costs()}
            for plant in plants
            for market in self.some(self.markets, 0.65)
        ]

    def _lanes(self):
        used = {(route["origin"], route["destination"]) for route in self.routes}
        return [
            {"origin": origin, "destination": destination, "coefficient": self.number(0.25, 1, 0.25)}
            for origin, destination in self.some([lane for lane in itertools.product(NODES, NODES) if lane in used])
        ]


def three_digits(number):
    return float(f"{number:.3g}")
