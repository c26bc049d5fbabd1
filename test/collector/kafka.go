// A broker that speaks Kafka's protocol, in memory, on 127.0.0.1. Usage: kafka PORT MAX_MESSAGE_BYTES TOPIC...
package main

import (
	"log"
	"os"
	"strconv"

	"github.com/twmb/franz-go/pkg/kfake"
)

func main() {
	port, err := strconv.Atoi(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	_, err = kfake.NewCluster(
		kfake.Ports(port),
		kfake.BrokerConfigs(map[string]string{"message.max.bytes": os.Args[2]}),
		kfake.SeedTopics(3, os.Args[3:]...),
	)
	if err != nil {
		log.Fatal(err)
	}
	log.Print("listening")
	select {}
}
