// How the simulation talks to the saboteur in a node. Menshen itself knows none of these headers.

/** On a request: the fault that it is to meet, as JSON. */
export const FAULT = 'x-simulated-fault';
/** On an answer: how many calls to a store have counted towards the fault's `nth`. */
export const CALLS = 'x-simulated-calls';
/** On an answer, or on stderr before a kill: the call that the fault struck. */
export const STRUCK = 'x-simulated-struck';
