// Package history checks that what clients saw is linearizable, object by object.
//
// Its model of an object is written apart from the store's own code, so that a
// mistake would have to be made twice. An update whose outcome is unknown may
// take effect at any time after its call, or never.
package history
