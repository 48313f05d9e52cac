"""Using a page in a browser, with the mouse and the keyboard."""

from pima_core.report.embedding import packed

_PIXEL = """(plot, [x, y]) => {
  const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
  const share = (value, [from, to]) => (value - from) / (to - from);
  return [
    box.left + box.width * share(x, plot.layout.xaxis.range),
    box.bottom - box.height * share(y, plot.layout.yaxis.range),
  ];
}"""

_OPACITY = """(canvas, [x, y]) => {
  const box = canvas.getBoundingClientRect();
  return canvas.getContext("2d").getImageData(x - box.left, y - box.top, 1, 1).data[3];
}"""

_DRAW = """async (packed) => {
  const [axis, panel] = await (await inflate(packed)).json();
  await new Plot(document.querySelector("main"), axis).show(panel);
}"""


class Reader:
    def __init__(self, page):
        self.page = page

    def open(self, path):
        self.page.goto(path.as_uri())
        self.page.wait_for_selector("body.drawn")
        return self

    def part(self, name):
        """Of the map's section, once it has been drawn."""
        return self.page.locator(f"#explorer[aria-busy=false] [data-part={name}]")

    def text(self, name):
        return self.part(name).inner_text()

    def terms(self):
        """The chosen bus's price at this time, by part."""
        rows = (row.split("\t") for row in self.text("terms").splitlines())
        return {name: float(value.replace("−", "-").replace(",", "")) for name, value in rows}

    def go_to(self, market, slot):
        self.part("market").select_option(market)
        self.part("slider").fill(str(slot))

    def bus_point(self, bus):
        plot = self.part("map").locator(".js-plotly-plot")
        return plot.evaluate("(plot, bus) => [plot.data[0].x[bus], plot.data[0].y[bus]]", bus)

    def pixel(self, holder, x, y):
        """Where in the window a plot has a point."""
        plot = holder.locator(".js-plotly-plot").first
        plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
        return plot.evaluate(_PIXEL, [float(x), float(y)])

    def hover(self, holder, x, y):
        """The text that appears, its lines run together."""
        pixel, label = self.pixel(holder, x, y), holder.locator(".hovertext")
        self.page.mouse.move(0, 0)
        label.wait_for(state="detached")
        self.page.mouse.move(*pixel)
        return label.text_content()

    def click(self, holder, x, y):
        self.hover(holder, x, y)
        self.page.mouse.click(*self.pixel(holder, x, y))

    def painting(self):
        return self.part("map").locator("canvas").evaluate("canvas => canvas.toDataURL()")

    def is_painted(self, x, y):
        pixel = self.pixel(self.part("map"), x, y)
        return self.part("map").locator("canvas").evaluate(_OPACITY, pixel) == 255

    def draw(self, axis, panel):
        """Adds a plot at the page's end."""
        self.page.evaluate(_DRAW, packed([axis, panel]))
        return self.page.locator(".panel").last
