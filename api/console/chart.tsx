import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { showDuration } from "../../src/overview/wording.ts";
import { showBytes } from "../../src/text/layout.ts";
import type { Point } from "./history.ts";

const HEIGHT = 190;
const SPAN_SECONDS_MIN = 30;
const STEPS = 4;
const COLOURS = { rate: "#3b82f6", lag: "#d97706", axis: "#7c8798", grid: "#7c879826" };

const showRate = (bytes: number): string => `${showBytes(bytes)}/s`;

/** A scale whose top is `least` times a power of two, so that both axes have round steps on one grid. */
function scaleFrom(least: number): uPlot.Scale {
  return { range: (_, __, max) => [0, least * 2 ** Math.max(0, Math.ceil(Math.log2((max || 1) / least)))] };
}

function axisOf(scale: "rate" | "lag", show: (value: number) => string): uPlot.Axis {
  return {
    scale,
    side: scale === "rate" ? 3 : 1,
    size: scale === "rate" ? 90 : 64,
    stroke: COLOURS[scale],
    grid: { show: scale === "rate", stroke: COLOURS.grid, width: 1 },
    ticks: { show: false },
    splits: (_, __, ___, max) => Array.from({ length: STEPS + 1 }, (_, i) => max * i / STEPS),
    values: (_, splits) => splits.map((value) => show(value)),
  };
}

function seriesOf(label: string, scale: "rate" | "lag", show: (value: number) => string): uPlot.Series {
  return {
    label,
    scale,
    stroke: COLOURS[scale],
    fill: scale === "rate" ? `${COLOURS.rate}22` : undefined,
    width: 2,
    points: { show: false },
    // The legend follows the pointer, and shows the latest value when the pointer is elsewhere.
    value(plot, _, series, index): string {
      const value = plot.data[series].at(index ?? -1);
      return typeof value === "number" ? show(value) : "unknown";
    },
  };
}

function options(width: number): uPlot.Options {
  return {
    width,
    height: HEIGHT,
    cursor: { drag: { x: false }, y: false },
    scales: {
      x: { range: (_, min, max) => [Math.min(min, max - SPAN_SECONDS_MIN), max] },
      rate: scaleFrom(4096),
      lag: scaleFrom(1000),
    },
    axes: [
      {
        stroke: COLOURS.axis,
        size: 30,
        space: 110,
        grid: { show: false },
        ticks: { show: false },
        values: "{HH}:{mm}:{ss}",
      },
      axisOf("rate", showRate),
      axisOf("lag", showDuration),
    ],
    series: [
      { class: "time" },
      seriesOf("Throughput", "rate", showRate),
      seriesOf("Greatest lag", "lag", showDuration),
    ],
  };
}

/** Throughput and lag since the page was opened. */
export function Chart({ history }: { history: Point[] }): VNode {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | null>(null);
  useEffect(() => {
    const element = box.current!;
    const made = plot.current = new uPlot(options(element.clientWidth), [[], [], []], element);
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, []);
  useEffect(() => {
    plot.current!.setData([
      history.map(({ atMs }) => atMs / 1000),
      history.map(({ bytesPerSecond }) => bytesPerSecond),
      history.map(({ lagMs }) => lagMs),
    ]);
  }, [history]);
  return <div class="chart" ref={box} />;
}
