/** Temporary changes to other people's objects, which are all undone together. */
export class Patches {
  private readonly undos: (() => void)[] = [];

  set<Target extends object, Key extends keyof Target>(
    target: Target,
    key: Key,
    value: Target[Key],
  ): void {
    const original = target[key];
    target[key] = value;
    this.undos.push(() => (target[key] = original));
  }

  onUndo(cleanUp: () => void): void {
    this.undos.push(cleanUp);
  }

  undo(): void {
    while (this.undos.length > 0) this.undos.pop()?.();
  }
}
