package embedded

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
)

// The server checks only the end of a stream's last file as it starts, and cannot miss
// what is gone altogether. So checkStore reads the rest, and compares the streams with a
// list of its own, which is written at each start and stop.
const inventoryFile = "cubby.inventory"

const streamPrefix = "KV_cubby_"

// An inventory has, by name, the streams of Cubby's buckets whose records do not expire.
type inventory map[string]contents

type contents struct {
	Created time.Time `json:"created"`
	Records uint64    `json:"records"`
	Writes  uint64    `json:"writes"`
}

// checkStore logs what the store has lost. Nothing may be writing to it.
func (s *Server) checkStore(blocks map[string][]block) {
	before, err := s.loadInventory()
	now, listErr := s.inventory()
	if err = errors.Join(err, listErr); err != nil {
		s.logger.Warn("embedded: cannot tell whether the store is whole", "error", err)
	}
	if listErr != nil {
		return
	}
	lost := func(stream, format string, args ...any) {
		s.logger.Error("embedded: the store has lost data", "bucket", strings.TrimPrefix(stream, "KV_"), "loss", fmt.Sprintf(format, args...))
	}
	for _, stream := range slices.Sorted(maps.Keys(before)) {
		switch was, is := before[stream], now[stream]; {
		case is == contents{}:
			lost(stream, "the bucket did not open, and had been written %d times", was.Writes)
		case is.Created.Equal(was.Created) && (is.Records < was.Records || is.Writes < was.Writes):
			lost(stream, "it has %d records from %d writes, and had %d from %d", is.Records, is.Writes, was.Records, was.Writes)
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	for _, stream := range slices.Sorted(maps.Keys(now)) {
		if damage := damageIn(blocks[stream]); damage != "" {
			lost(stream, "%s", damage)
		}
		switch readable, err := s.countReadable(ctx, stream, now[stream].Records); {
		case err != nil:
			s.logger.Warn("embedded: cannot tell whether the store is whole", "bucket", strings.TrimPrefix(stream, "KV_"), "error", err)
		case readable < now[stream].Records:
			lost(stream, "only %d of its %d records can be read", readable, now[stream].Records)
		}
	}
	s.saveInventory(false)
}

// countReadable has the server load a stream's records, which verifies their checksums.
func (s *Server) countReadable(ctx context.Context, stream string, records uint64) (readable uint64, err error) {
	js, err := jetstream.New(s.conn)
	if err != nil || records == 0 {
		return 0, err
	}
	reader, err := js.CreateConsumer(ctx, stream, jetstream.ConsumerConfig{
		AckPolicy: jetstream.AckNonePolicy, HeadersOnly: true, MemoryStorage: true, InactiveThreshold: startTimeout,
	})
	if err != nil {
		return 0, err
	}
	defer js.DeleteConsumer(ctx, stream, reader.CachedInfo().Name) //nolint:errcheck // it expires otherwise
	for readable < records && ctx.Err() == nil {
		batch, err := reader.FetchNoWait(int(min(records-readable, 4096)))
		if err != nil {
			return readable, err
		}
		before := readable
		for range batch.Messages() {
			readable++
		}
		if batch.Error() != nil || readable == before {
			return readable, batch.Error()
		}
	}
	return readable, ctx.Err()
}

func (s *Server) inventory() (inventory, error) {
	info, err := s.server.Jsz(&server.JSzOptions{Accounts: true, Streams: true, Config: true})
	switch {
	case err != nil:
		return nil, err
	case info.Disabled:
		return nil, errors.New("the server has turned JetStream off")
	}
	found := inventory{}
	for _, account := range info.AccountDetails {
		for _, stream := range account.Streams {
			if c := stream.Config; strings.HasPrefix(stream.Name, streamPrefix) && c.Storage == server.FileStorage && c.MaxAge == 0 && !c.AllowMsgTTL {
				found[stream.Name] = contents{Created: stream.Created, Records: stream.State.Msgs, Writes: stream.State.LastSeq}
			}
		}
	}
	return found, nil
}

func (s *Server) loadInventory() (found inventory, err error) {
	data, err := os.ReadFile(filepath.Join(s.dir, inventoryFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &found)
	}
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", inventoryFile, err)
	}
	return found, nil
}

// saveInventory notes the records only if stopping, since they may otherwise yet be removed on purpose.
func (s *Server) saveInventory(stopping bool) {
	found, err := s.inventory()
	for stream, c := range found {
		if !stopping {
			c.Records = 0
			found[stream] = c
		}
	}
	if err == nil {
		data, _ := json.Marshal(found) // plain fields cannot fail
		err = replaceFile(filepath.Join(s.dir, inventoryFile), data)
	}
	if err != nil {
		s.logger.Warn("embedded: cannot note what the store holds", "error", err)
	}
}

// replaceFile leaves the old contents or the new, whenever the power fails.
func replaceFile(name string, data []byte) error {
	file, err := os.OpenFile(name+".tmp", os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), name)
}
