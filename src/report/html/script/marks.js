/* global Plot, BAR_PX, LABEL_PX */
/* exported drawMoments, drawLines, drawDots, drawBars */
"use strict";

// How each kind of mark is drawn. The pen counts pixels from the upper left corner of the axes.

/** Dots are smaller where there are more than this. */
const FEW_DOTS = 1500;

/**
 * Writes a text upwards from a point.
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 * @param {number[]} pixel
 */
function writeUpright(pen, text, [x, y]) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(-Math.PI / 2);
  pen.fillText(text, 0, 0);
  pen.restore();
}

/**
 * @param {import("uplot")} axes
 * @param {Moment[]} moments
 */
function drawMoments(axes, moments) {
  for (const { x, name, colour } of moments) {
    const [xPx, bottomPx] = Plot.pixel(axes, { x, y: null });
    axes.ctx.fillStyle = colour;
    axes.ctx.fillRect(xPx - 0.5, 0, 1, bottomPx);
    writeUpright(axes.ctx, name, [xPx + LABEL_PX / 2 + 2, bottomPx]);
  }
}

/**
 * @param {import("uplot")} axes
 * @param {Mark[]} marks
 */
function drawLines(axes, marks) {
  const pen = axes.ctx;
  for (const [index, mark] of marks.entries()) {
    if (!mark.isOfLine) continue;
    const [[x0, y0], [x1, y1]] = [marks[mark.isJoined ? index - 1 : index], mark].map((end) => Plot.pixel(axes, end));
    [pen.strokeStyle, pen.lineCap] = [mark.colour, "round"];
    pen.beginPath();
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
    pen.stroke();
  }
}

/**
 * @param {import("uplot")} axes
 * @param {Mark[]} marks
 */
function drawDots(axes, marks) {
  const [pen, sizePx] = [axes.ctx, marks.length > FEW_DOTS ? 2 : 4];
  pen.globalAlpha = 0.8;
  for (const mark of marks) {
    const [x, y] = Plot.pixel(axes, mark);
    pen.fillStyle = mark.colour;
    if (mark.error && mark.y !== null) {
      const errorPx = y - axes.valToPos(mark.y + mark.error, "y");
      pen.fillRect(x - 0.5, y - errorPx, 1, 2 * errorPx);
    }
    if (mark.isCrossed) {
      pen.fillRect(x - 3, y - 0.6, 6, 1.2);
      pen.fillRect(x - 0.6, y - 3, 1.2, 6);
    } else {
      pen.fillRect(x - sizePx / 2, y - sizePx / 2, sizePx, sizePx);
    }
  }
}

/**
 * Draws bars, with their labels. A line at the top counts the labels that have no room.
 * @param {import("uplot")} axes
 * @param {Mark[]} bars
 */
function drawBars(axes, bars) {
  const pen = axes.ctx;
  for (const bar of bars) {
    const [x, y] = Plot.pixel(axes, bar);
    const widthPx = Math.max(0.5, axes.valToPos(bar.xEnd ?? bar.x, "x") - x);
    pen.fillStyle = bar.colour;
    pen.fillRect(x, y - BAR_PX / 2, widthPx, BAR_PX);
    pen.fillStyle = "#000";
    if (bar.isUnderlined) pen.fillRect(x, y + BAR_PX / 2 + 1, widthPx, 3);
  }
  const unlabelled = bars.length - labelBars(axes, bars);
  if (unlabelled > 0) pen.fillText(`Zoom in for the names of ${unlabelled} bars.`, 4, LABEL_PX / 2 + 1);
}

/**
 * Writes each label above its bar, if it has room there. It writes none if most would have no room. The bars of a lane are
 * in order of time.
 * @param {import("uplot")} axes
 * @param {Mark[]} bars
 * @returns {number} How many it has written.
 */
function labelBars(axes, bars) {
  const [lanes, plotPx] = [new Set(bars.map((bar) => bar.y)).size, axes.bbox.width / devicePixelRatio];
  if (bars.length * LABEL_PX > 2 * lanes * plotPx) return 0;
  /** The place of the last label in each lane. @type {Map<number | null, number>} */
  const labelledPx = new Map();
  let written = 0;
  for (const bar of bars) {
    const [x, y] = Plot.pixel(axes, bar);
    const [leftPx, rightPx] = [Math.max(0, x), Math.min(plotPx, axes.valToPos(bar.xEnd ?? bar.x, "x"))];
    // A label gives way to the one before it, for as long as it still stands over its own bar.
    const placePx = Math.max((leftPx + rightPx) / 2, (labelledPx.get(bar.y) ?? -LABEL_PX / 2) + 0.85 * LABEL_PX);
    if (placePx > rightPx + LABEL_PX / 2) continue;
    writeUpright(axes.ctx, bar.label ?? "", [placePx, y - BAR_PX / 2 - 2]);
    labelledPx.set(bar.y, placePx);
    written += 1;
  }
  return written;
}
