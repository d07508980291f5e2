import type { Param } from 'trustfit';

export type Fits<From extends To, To> = From;
export type Same<A, B> = [A, B] extends [B, A] ? true : false;

/** A start, data and observations. */
export type S = { a: number; w: number[][]; v: Float64Array; k: Param<number> };
export type D = { t: number[]; u: Float64Array };
export type Y = { first: number[]; second: 'u' };
