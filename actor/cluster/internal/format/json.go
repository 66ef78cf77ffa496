package format

import (
	"encoding/base64"
	"encoding/json"
)

// jsonRecord is version 1.
type jsonRecord struct {
	Version  int           `json:"v"`
	Owner    string        `json:"owner"`
	Codec    string        `json:"codec"`
	State    []byte        `json:"state,omitempty"`
	Receipts []jsonReceipt `json:"receipts,omitempty"`
	Horizon  int64         `json:"horizon,omitempty"`
}

type jsonReceipt struct {
	ID      string   `json:"id"`
	Stamp   int64    `json:"stamp"`
	Answer  []byte   `json:"answer,omitempty"`
	Failure *Failure `json:"error,omitempty"`
}

func parseJSON(data []byte) (Record, error) {
	var head struct {
		Version int `json:"v"`
	}
	if err := json.Unmarshal(data, &head); err != nil {
		return Record{}, err
	}
	if head.Version != 1 {
		return Record{}, unknownVersion(head.Version)
	}
	var j jsonRecord
	if err := json.Unmarshal(data, &j); err != nil {
		return Record{}, err
	}
	r := Record{Version: 1, Owner: j.Owner, Codec: j.Codec, State: j.State, Horizon: j.Horizon, Inherited: true}
	for _, c := range j.Receipts {
		r.Receipts = append(r.Receipts, Receipt{ID: IDOf(c.ID), Name: c.ID, Stamp: c.Stamp, Answer: c.Answer, Failure: c.Failure})
	}
	return r, nil
}

func (r *Record) json() []byte {
	j := jsonRecord{1, r.Owner, r.Codec, r.State, make([]jsonReceipt, len(r.Receipts)), r.Horizon}
	for i, c := range r.Receipts {
		j.Receipts[i] = jsonReceipt{c.Name, c.Stamp, c.Answer, c.Failure}
	}
	data, _ := json.Marshal(j) // plain fields cannot fail
	return data
}

func (c *Receipt) jsonSize() int {
	const punctuation = len(`{"id":"","stamp":9223372036854775807,"answer":""},`)
	size := punctuation + len(c.Name) + base64.StdEncoding.EncodedLen(len(c.Answer))
	if c.Failure != nil {
		data, _ := json.Marshal(c.Failure) // strings cannot fail
		size += len(data)
	}
	return size
}
