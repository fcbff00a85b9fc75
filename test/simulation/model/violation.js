/** Menshen has done something that the model rules out. Any other error is a fault of the simulation itself. */
export class Violation extends Error {}
