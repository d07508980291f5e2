/** The commits that were released, oldest first. Each has files in `programs`, `types` and `released`. */
export const RELEASES = ['5588606', 'd58560a'];

export const releasesUpTo = (release) => RELEASES.slice(0, RELEASES.indexOf(release) + 1);
