package client

// Location says where an object lives.
type Location struct {
	Volume int      `json:"volume"`
	Epoch  uint64   `json:"epoch"` // of the chain; zero until the volume is placed
	Chain  []string `json:"chain"` // addresses, head first
}

// Locate returns the chain that holds id, or would, by the map that the client has now.
func (c *Client) Locate(id string) Location { return Location(c.conn.View().Locate(id)) }
