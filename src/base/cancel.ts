/** Ends a watch, a timer or a subscription. */
export type Cancel = () => void;
