/** What lets a result show and save itself. */
export abstract class Reportable {}
