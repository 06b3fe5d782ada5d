/** A smaller image shows too little to tell what kind it is, and is taken for labels. This is 32×32 pixels. */
export const MIN_JUDGED_PIXELS = 1024;

/** An image that uses at most this many values for many objects is taken for classes. Chosen by hand. */
export const MAX_CLASSES = 8;
