// Draws each chart's description with BokehJS, then keeps it as plain SVG, which prints at any size.
const drawCharts = (() => {
  const GREY = "#5d6875", RULE = "#e6eaee", FONT = "Segoe UI, Noto Sans, Helvetica, Arial, sans-serif";
  Bokeh.set_log_level("warn");
  const easel = document.body.appendChild(Object.assign(document.createElement("div"), { id: "easel" }));
  easel.setAttribute("aria-hidden", "true");

  function style(axis, given, most, format) {
    Object.assign(axis, {
      axis_line_color: null, major_tick_line_color: null, minor_tick_line_color: null,
      major_label_text_color: GREY, major_label_text_font: FONT, major_label_text_font_size: "12px",
      axis_label_text_color: GREY, axis_label_text_font: FONT, axis_label_text_font_size: "12px",
      axis_label_text_font_style: "normal",
    });
    if (Array.isArray(given)) {
      const every = Math.max(1, Math.ceil(given.length / most));
      const ticks = given.map((_, at) => at).filter((at) => (given.length - 1 - at) % every === 0);
      axis.ticker = new Bokeh.FixedTicker({ ticks });
      axis.major_label_overrides = new Map(ticks.map((at) => [at, given[at]]));
    } else {
      axis.axis_label = given || null;
      axis.ticker.desired_num_ticks = 5;
      axis.formatter = new Bokeh.NumeralTickFormatter({ format });
    }
  }

  function plot(drawing) {
    const figure = Bokeh.Plotting.figure({
      width: drawing.width, height: drawing.height, output_backend: "svg", tools: "",
      toolbar_location: null, outline_line_color: null, min_border_right: 24,
    });
    for (const { glyph, colour, data, style } of drawing.marks) {
      const fields = Object.fromEntries(Object.keys(data).map((field) => [field, { field }]));
      figure[glyph]({ source: new Bokeh.ColumnDataSource({ data }), ...fields, color: colour, ...style });
    }
    const longest = Array.isArray(drawing.x) ? Math.max(...drawing.x.map((name) => name.length)) : 1;
    style(figure.xaxes[0], drawing.x, Math.floor((drawing.width - 70) / (7 * longest + 12)), "0,0.[00]");
    style(figure.yaxes[0], drawing.y, Infinity, drawing.percent ? "0.[0]%" : "0,0.[00]");
    figure.y_range.range_padding = 0.12;
    figure.ygrids[0].grid_line_color = RULE;
    figure.ygrids[0].ticker = figure.yaxes[0].ticker;
    figure.xgrids[0].grid_line_color = null;
    return figure;
  }

  async function draw(chart) {
    const drawing = JSON.parse(chart.firstElementChild.textContent);
    const view = await Bokeh.Plotting.show(plot(drawing), easel);
    await view.ready;
    const svg = view.export("svg", false).ctx.get_svg().cloneNode(true);
    svg.setAttribute("viewBox", `0 0 ${drawing.width} ${drawing.height}`);
    svg.removeAttribute("style");
    chart.append(svg);
    chart.dataset.drawn = "";
    view.model.document.clear();
    easel.replaceChildren();
  }

  // One at a time and nearest first, so that the page stays quick to use. Folded ones wait.
  let busy = false;
  return async function drawCharts() {
    if (busy) return;
    busy = true;
    const distance = (chart) => Math.abs(chart.getBoundingClientRect().top);
    const undrawn = () => [...document.querySelectorAll(".chart:not([data-drawn], details:not([open]) *)")];
    for (let waiting; (waiting = undrawn()).length; ) {
      const chart = waiting.reduce((a, b) => (distance(b) < distance(a) ? b : a));
      try {
        await draw(chart);
      } catch (error) {
        chart.dataset.drawn = "failed";
        chart.append("This chart could not be drawn. Its figures are in the CSV files.");
        console.error(error);
      }
      await new Promise((next) => setTimeout(next));
    }
    busy = false;
  };
})();
