/** Becomes a `-ERR` reply, after which the session goes on. */
export class Refusal extends Error {}
