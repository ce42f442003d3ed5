// Package values makes the values of a load. A value is a stamp, and then random
// bytes that the stamp and the object's index choose, so a reader can check it
// with no record of the writes.
package values
