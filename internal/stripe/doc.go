// Package stripe says where the parts of a large object are. The client and the servers share it, and it is pure.
//
// A stripe is the parts of one upload, spread over all volumes. An object has one stripe, or
// else a [Manifest] of pieces with a stripe each. The volume of the object's ID is their home.
package stripe
