// Package wire is what a client and every Catena process agree on in order to talk: the
// gRPC settings, the limits on addresses and attributes, and the protobuf form of the map.
//
// Every connection comes from [Dial] and every server from package serve, so a
// message that passes one hop passes them all. The conversions check nothing
// and share no memory with their arguments; a Delta from the network is
// checked when it is applied to a Map.
package wire
