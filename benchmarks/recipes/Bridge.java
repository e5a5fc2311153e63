import org.springframework.context.support.FileSystemXmlApplicationContext;

/** Runs the Spring configuration that its argument names. */
public class Bridge {
    public static void main(String[] arguments) throws InterruptedException {
        new FileSystemXmlApplicationContext("file:" + arguments[0]);
        Thread.currentThread().join();
    }
}
