package cluster

import (
	"encoding/json"
	"fmt"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// formatVersion is on each bucket and in every lease. Records have versions of their own.
const formatVersion = 1

// parse decodes a lease, if it is of this version.
func parse(data []byte, into *leaseRecord) error {
	var head struct {
		Version int `json:"v"`
	}
	err := json.Unmarshal(data, &head)
	if err == nil && head.Version != formatVersion {
		return fmt.Errorf("%w: it has version %d, and this node knows %d", ErrFormat, head.Version, formatVersion)
	}
	if err == nil {
		err = json.Unmarshal(data, into)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrFormat, err)
	}
	return nil
}

func parseRecord(data []byte) (format.Record, error) {
	r, err := format.Parse(data)
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrFormat, err)
	}
	return r, err
}

// A budget is the server's limit on a message, which the parts of a record share. A sixteenth
// is left for headers and the rest. In version 1, base64 takes the shares that it has no use for.
type budget int

func (b budget) state() int    { return int(b) / 2 } // with the answer
func (b budget) outbox() int   { return int(b) / 4 }
func (b budget) alarms() int   { return int(b) / 16 }
func (b budget) receipts() int { return int(b) / 16 }
func (b budget) senders() int  { return int(b) / 16 }
