<?xml version="1.0" encoding="UTF-8"?>
<!-- A bridge from MQTT to Kafka. The system properties mqtt and kafka are their addresses. -->
<beans xmlns="http://www.springframework.org/schema/beans"
       xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xmlns:int="http://www.springframework.org/schema/integration"
       xmlns:mqtt="http://www.springframework.org/schema/integration/mqtt"
       xmlns:kafka="http://www.springframework.org/schema/integration/kafka"
       xsi:schemaLocation="
         http://www.springframework.org/schema/beans https://www.springframework.org/schema/beans/spring-beans.xsd
         http://www.springframework.org/schema/integration https://www.springframework.org/schema/integration/spring-integration.xsd
         http://www.springframework.org/schema/integration/mqtt https://www.springframework.org/schema/integration/mqtt/spring-integration-mqtt.xsd
         http://www.springframework.org/schema/integration/kafka https://www.springframework.org/schema/integration/kafka/spring-integration-kafka.xsd">

  <bean class="org.springframework.context.support.PropertySourcesPlaceholderConfigurer"/>

  <bean id="bytes" class="org.springframework.integration.mqtt.support.DefaultPahoMessageConverter">
    <property name="payloadAsBytes" value="true"/>
  </bean>
  <bean id="topicHeader" class="org.springframework.kafka.support.SimpleKafkaHeaderMapper">
    <constructor-arg value="mqtt_receivedTopic"/>
    <property name="mapAllStringsOut" value="true"/>
  </bean>
  <bean id="producer" class="org.springframework.kafka.core.KafkaTemplate">
    <constructor-arg>
      <bean class="org.springframework.kafka.core.DefaultKafkaProducerFactory">
        <constructor-arg>
          <map>
            <entry key="bootstrap.servers" value="${kafka}"/>
            <entry key="key.serializer" value="org.apache.kafka.common.serialization.StringSerializer"/>
            <entry key="value.serializer" value="org.apache.kafka.common.serialization.ByteArraySerializer"/>
          </map>
        </constructor-arg>
      </bean>
    </constructor-arg>
  </bean>

  <!-- Plain payloads: plant/PUMP/KIND goes to KIND.windows, with the MQTT topic as its key. -->
  <int:channel id="plain"/>
  <mqtt:message-driven-channel-adapter channel="plain" url="${mqtt}" client-id="plain"
      topics="plant/+/+" qos="1" converter="bytes"/>
  <kafka:outbound-channel-adapter channel="plain" kafka-template="producer" header-mapper="topicHeader"
      topic-expression="headers.mqtt_receivedTopic.split('/')[2] + '.windows'"
      message-key-expression="headers.mqtt_receivedTopic"/>

  <int:publish-subscribe-channel id="sparkplug"/>
  <mqtt:message-driven-channel-adapter channel="sparkplug" url="${mqtt}" client-id="sparkplug"
      topics="spBv1.0/#" qos="1" converter="bytes"/>
  <!-- Sparkplug as it should be: GROUP/NODE is the key, and the MQTT topic is in a header. -->
  <kafka:outbound-channel-adapter channel="sparkplug" kafka-template="producer" header-mapper="topicHeader"
      topic="sparkplug-by-node.windows"
      message-key-expression="headers.mqtt_receivedTopic.replaceAll('^spBv1.0/([^/]+)/[^/]+/([^/]+).*', '$1/$2')"/>
  <!-- With the MQTT topic as the key, which works on one partition and fails on several. -->
  <kafka:outbound-channel-adapter channel="sparkplug" kafka-template="producer"
      header-mapper="noHeaders" topic="sparkplug-one-partition.windows"
      message-key-expression="headers.mqtt_receivedTopic"/>
  <kafka:outbound-channel-adapter channel="sparkplug" kafka-template="producer"
      header-mapper="noHeaders" topic="sparkplug-scattered.windows"
      message-key-expression="headers.mqtt_receivedTopic"/>
  <bean id="noHeaders" class="org.springframework.kafka.support.SimpleKafkaHeaderMapper">
    <constructor-arg value="!*"/>
  </bean>
</beans>
