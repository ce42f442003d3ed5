// Package wire is what every Catena process agrees on in order to talk: the
// protocol version, the gRPC settings, the limits on addresses, attributes and
// connections, and the protobuf form of the map.
//
// Every connection comes from [Dial] and every server from [NewServer], so a
// message that passes one hop passes them all. The conversions check nothing
// and share no memory with their arguments; a Delta from the network is
// checked when it is applied to a Map.
package wire
