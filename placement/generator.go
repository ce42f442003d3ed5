package placement

import "math/bits"

// generator is SplitMix64 (Steele, Lea and Flood, 2014). It is written out
// here so that no change to math/rand can move a placement.
type generator uint64

func (g *generator) next() uint64 {
	*g += 0x9e3779b97f4a7c15
	x := uint64(*g)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// below returns a number from 0 to n-1.
func (g *generator) below(n int) int {
	high, _ := bits.Mul64(g.next(), uint64(n))
	return int(high)
}

// fork returns an unrelated generator for each key, and leaves g as it is.
func (g *generator) fork(key uint64) generator {
	child := *g
	child = generator(child.next() ^ key)
	return generator(child.next())
}
