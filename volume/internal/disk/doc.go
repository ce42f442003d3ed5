// Package disk makes files durable and measures space, on Linux and macOS.
// When one of its writing functions returns nil, the change survives a power cut.
package disk
