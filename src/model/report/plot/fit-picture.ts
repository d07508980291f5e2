/** What the plot of one output of a fit shows, as plain data. */

export interface Abscissa {
  readonly label: string;
  /** One for each observation. */
  readonly values: Float64Array;
  /** The positions of the observations along each curve. Empty if the predictions form no curves. */
  readonly curves: readonly Curve[];
  /** Whether these are the predictions, of which a band's width is no smooth function. */
  readonly isFitted?: boolean;
  /** The column, if the output is a single curve that depends on no other. */
  readonly column?: { readonly name: string; readonly shape: readonly number[] };
}

export interface Curve {
  readonly first: number;
  readonly stride: number;
  readonly length: number;
}

export function valuesAlong({ first, stride, length }: Curve, all: Float64Array): Float64Array {
  return Float64Array.from({ length }, (_, i) => all[first + i * stride]);
}

export type Band = { readonly low: Float64Array; readonly high: Float64Array };

export interface FittedCurve {
  readonly x: Float64Array;
  readonly y: Float64Array;
  readonly confidence: Band;
  readonly prediction: Band;
}

export interface PlottedPoints {
  readonly yName: string;
  readonly y: Float64Array;
  readonly sigma?: Float64Array;
  readonly fitted: Float64Array;
  readonly residuals: Float64Array;
  readonly residualName: string;
  /** Whether the scatter of a new point is known. With a sigma or trials for each point, it is not. */
  readonly hasOneScatter: boolean;
}

export interface FitPicture extends PlottedPoints {
  readonly success: boolean;
  readonly abscissa: Abscissa;
  readonly curves: readonly FittedCurve[];
  readonly level: number;
  readonly isLog: boolean;
}
